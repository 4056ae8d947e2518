"""A scene in figures, and in sentences what keeps its signals from arriving."""

from dataclasses import asdict

import numpy as np

from raysim.geometry.surfaces import Surfaces, build_surfaces
from raysim.inspection.contacts import TOUCHING_M, Contact, find_contacts
from raysim.inspection.links import LinkSurvey, survey_links, traced_pairs
from raysim.inspection.meshes import Report, describe_mesh
from raysim.scene.file.spec.scene import receiver_label
from raysim.scene.model import Antennas, Scene

_LISTED = 5  # antennas or objects named in one sentence


def inspect_scene(scene: Scene) -> Report:
    """Describe the objects, the antennas' contacts with them, and each transmitter's link.

    The scene is traced only if some pair of antennas is out of sight.
    """
    surfaces = build_surfaces([each.mesh for each in scene.objects])
    contacts, links = _contacts(scene, surfaces), _links_in_sight(scene, surfaces)
    if any(link.pairs_without_path for link in links):
        links = survey_links(scene, surfaces, traced_pairs(scene))
    objects: list[Report] = [
        {"name": each.name} | describe_mesh(each.mesh, [m.name for m in each.materials])
        for each in scene.objects
    ]
    corners_m = [scene.tx_positions_m, scene.rx_positions_m, *(o["bounds_m"] for o in objects)]
    return {
        "format": 1,
        "scene": scene.name,
        "triangles": sum(each["triangles"] for each in objects),
        "area_m2": float(sum(each["area_m2"] for each in objects)),
        "extents_m": np.ptp(np.concatenate(corners_m), axis=0).tolist(),
        "materials": {each["name"]: each["materials"] for each in objects},
        "objects": objects,
        "devices": [
            {
                "name": name,
                "antennas": len(antennas.positions_m),
                "contacts": [each._asdict() for each in contacts[name]],
            }
            for name, antennas in _devices(scene).items()
        ],
        "links": [asdict(link) for link in links],
        "shadow_remedy": shadow_remedy(scene).strip() * any(each.blockers for each in links),
        "warnings": _contact_warnings(scene, contacts)
        + [_link_warning(scene, link) for link in links if link.pairs_without_path == link.pairs],
    }


def explain_silence(scene: Scene) -> list[str]:
    """For a scene in which nothing arrived: the buried antennas, and what blocks each link."""
    surfaces = build_surfaces([each.mesh for each in scene.objects])
    links = _links_in_sight(scene, surfaces)
    return _contact_warnings(scene, _contacts(scene, surfaces)) + [
        _link_warning(scene, link) for link in links
    ]


def _devices(scene: Scene) -> dict[str, Antennas]:
    devices = {f'transmitter "{each.name}"': each.antennas for each in scene.transmitters}
    return devices | {receiver_label(each.name): each.antennas for each in scene.receivers}


def _contacts(scene: Scene, surfaces: Surfaces) -> dict[str, list[Contact]]:
    return {
        name: find_contacts(antennas, scene.objects, surfaces) if scene.objects else []
        for name, antennas in _devices(scene).items()
    }


def _links_in_sight(scene: Scene, surfaces: Surfaces) -> list[LinkSurvey]:
    """The links as they would be with direct paths alone."""
    shape = len(scene.tx_positions_m), len(scene.rx_positions_m)
    return survey_links(scene, surfaces, np.broadcast_to(False, shape))


def _contact_warnings(scene: Scene, contacts: dict[str, list[Contact]]) -> list[str]:
    inside = [each for own in contacts.values() for each in own if each.kind == "inside"]
    enclosed = sum(len(each.antennas) for each in inside)
    is_a_room = len({each.object for each in inside}) == 1 and not any(
        all(each.kind != "inside" for each in own) for own in contacts.values()
    )
    is_a_room &= 2 * enclosed > len(scene.tx_positions_m) + len(scene.rx_positions_m)
    return [
        f"{device}: {_contact_warning(contact)}"
        for device, own in contacts.items()
        for contact in own
        if contact.kind == "touching" or not is_a_room
    ]


def _contact_warning(contact: Contact) -> str:
    rows = ", ".join(map(str, contact.antennas[:_LISTED]))
    if len(contact.antennas) > _LISTED:
        rows += f" and {len(contact.antennas) - _LISTED:,} more"
    subject, them = (
        (f"antennas {rows} are", "them") if "," in rows else (f"antenna {rows} is", "it")
    )
    body = _body_text(contact.object, contact.part)
    if contact.kind == "inside":
        return f"{subject} inside {body}. Move {them} out, or check the object's units and pose."
    return (
        f"{subject} touching {body}, within {1e3 * TOUCHING_M:g} mm. Stand {them} off the surface, "
        "on the side meant."
    )


def _body_text(name: str, part: str) -> str:
    return f'object "{name}"' + (f' (part "{part}")' if part and part != name else "")


def blockers_text(link: Report) -> str:
    """What stands on the straight lines of a link's pairs that have no path."""
    phrases = [
        "{} for {:,} pair{}, as from antenna {} to {} at ({:.2f}, {:.2f}, {:.2f}) m".format(
            _body_text(each["object"], each["part"]),
            each["pairs"],
            "s" * (each["pairs"] > 1),
            each["tx"],
            each["rx"],
            *each["point_m"],
        )
        for each in link["blockers"][:_LISTED]
    ]
    more = len(link["blockers"]) - _LISTED
    return "; ".join(phrases) + (f"; and {more:,} more objects" if more > 0 else "")


def shadow_remedy(scene: Scene) -> str:
    """The keys that would let a wave into a shadow, if they are off."""
    propagation = scene.propagation
    if not propagation.diffraction:
        return " Shadows are silent without diffraction = true in [propagation]."
    if not propagation.transmission:
        return " Solids and thick walls pass nothing without transmission = true in [propagation]."
    return ""


def _link_warning(scene: Scene, link: LinkSurvey) -> str:
    start = f'transmitter "{link.transmitter}"'
    if link.pairs_in_sight:
        return (
            f"{start} is in sight for {link.pairs_in_sight:,} of {link.pairs:,} pairs. Check that "
            "the antennas' patterns face each other, and that their polarisations are not crossed."
        )
    return (
        f"{start} has no path to the receiver within max_bounces = "
        f"{scene.propagation.max_bounces}. The straight line is blocked by "
        f"{blockers_text(asdict(link))}. Move that, add a reflector, or raise max_bounces."
        + shadow_remedy(scene)
    )
