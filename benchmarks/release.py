"""The first release, taken from this repository's history, to be timed beside the checkout."""

import io
import subprocess
import tempfile
import zipfile
from pathlib import Path

COMMIT = "1561fad"
CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("raysim", "compop", "scenes")


def export_release(folder: Path) -> None:
    """Write its packages into a folder. Python imports them when it is started there."""
    command = ["git", "-C", str(CHECKOUT), "archive", "--format=zip", COMMIT, *PACKAGES]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"This needs a git clone that holds commit {COMMIT}, with its history.")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)


def release_folder() -> Path:
    """A copy under results/ that is kept, so that its kernels are compiled only once."""
    folder = CHECKOUT / "results" / f"release-{COMMIT}"
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=folder.parent))
        export_release(partial)
        partial.rename(folder)
    return folder
