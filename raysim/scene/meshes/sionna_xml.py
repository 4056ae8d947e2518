"""A Mitsuba scene as one tree: its includes, parameters, aliases and search paths."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.meshes.contents import damaged
from raysim.scene.meshes.markup import parse_xml
from raysim.scene.reading.text import find_side_file, read_bytes

_PLUGINS = ("bsdf", "shape", "emitter", "medium", "texture", "sensor")


class SceneTree:
    """The elements of a scene, and the files that they name."""

    def __init__(self, data: bytes, folder: Path) -> None:
        self._folders = [folder]  # as Mitsuba searches: each <path>, latest first, then the top
        self._homes: dict[Element, Path] = {}
        self._defaults: dict[str, str] = {}
        self._aliases: dict[str | None, str] = {}
        self._included: set[Path] = set()
        self._repeated_bytes = 0
        self.root = parse_xml(data)
        if self.root.tag != "scene":
            raise InputError(
                f"its XML is a <{self.root.tag}>. Give a Sionna RT or Mitsuba <scene>."
            )
        self._expand(self.root, folder, ())
        self._by_id = {each.get("id"): each for each in self.root.iter() if each.tag in _PLUGINS}

    def find(self, element: Element, written: str) -> Path:
        """The file that a shape or an include names. The last resort is its own file's folder."""
        missing = []
        for folder in [*self._folders, self._homes[element]]:
            try:
                return find_side_file(folder, written)
            except InputError as error:
                missing.append(error)
        raise missing[-2]

    def children(self, plugin: Element) -> list[Element]:
        """What a plugin holds, with each reference replaced by its object."""
        return [self._referred(each) if each.tag == "ref" else each for each in plugin]

    def _referred(self, reference: Element) -> Element:
        name = reference.get("id", "")
        name = self._aliases.get(name, name)
        if name not in self._by_id:
            raise damaged(f'a shape refers to "{name}", which is not declared')
        return self._by_id[name]

    def _expand(self, parent: Element, home: Path, chain: tuple[Path, ...]) -> None:
        children: list[Element] = []
        for child in parent:
            child.attrib = {key: self._substituted(value) for key, value in child.items()}
            self._homes[child] = home
            if child.tag == "default":
                self._defaults.setdefault(child.attrib["name"], child.attrib["value"])
            elif child.tag == "alias":
                name = child.attrib["id"]
                self._aliases[child.attrib["as"]] = self._aliases.get(name, name)
            elif child.tag == "path":
                self._folders.insert(0, self.find(child, child.attrib["value"]))
            elif child.tag == "include":
                children += self._include(self.find(child, child.attrib["filename"]), chain)
            else:
                self._expand(child, home, chain)
                children.append(child)
        parent[:] = children

    def _include(self, path: Path, chain: tuple[Path, ...]) -> list[Element]:
        home, path = path.parent, path.resolve()
        if path in chain:
            raise InputError(f"{path.name} includes itself. Remove that <include>.")
        data = read_bytes(path)
        if path in self._included:
            self._repeated_bytes += max(len(data), 4096)  # about what opening a file costs
            if self._repeated_bytes > limits.MAX_REPEATED_BYTES:
                raise InputError(
                    f"it includes {path.name} too often. Use a shapegroup's instances."
                )
        self._included.add(path)
        root = parse_xml(data)
        if root.tag != "scene":  # a single plugin
            root, plugin = Element("scene"), root
            root.append(plugin)
        self._expand(root, home, (*chain, path))
        return list(root)

    def _substituted(self, value: str) -> str:
        """With each $name replaced; of the names that the text begins with, the longest."""

        def replacement(match: re.Match[str]) -> str:
            word = match[1]
            size = next((n for n in range(len(word), 0, -1) if word[:n] in self._defaults), 0)
            return self._defaults[word[:size]] + word[size:] if size else match[0]

        expanded = re.sub(r"\$(\w{1,200})", replacement, value) if "$" in value else value
        if len(expanded) > max(len(value), limits.MAX_PARAMETER_LENGTH):
            raise damaged(f"the parameters in {value[:40]} expand without bound")
        return expanded
