"""Copy the Klooster example and the basins to where a user can run and change them."""

from pathlib import Path

from phreatic.errors import InputError

REGION_FILE = Path("regions", "klooster.toml")
INPUT_FOLDER = Path("gis_inputs", "klooster")
BASIN_FOLDER = Path("basins")


def copy_example(destination: Path) -> Path:
    """Copy the region file, its inputs and the basins into `destination`, and return the copied region file.

    Copying twice is harmless. If a file there differs from the example's, nothing at all is written.
    """
    files = {destination / name: content for name, content in _example_files().items()}
    try:
        _refuse_to_overwrite(files)
        for path, content in files.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{error.filename or destination}: cannot write the example here ({error.strerror}). "
            "Name a folder that you may write to."
        ) from error
    return destination / REGION_FILE


def _refuse_to_overwrite(files: dict[Path, bytes]) -> None:
    faults = [
        f"{path}: exists and differs from the example's file. Move it away, or name another folder."
        for path, content in files.items()
        if path.exists() and (path.is_dir() or path.read_bytes() != content)
    ]
    if faults:
        raise InputError("\n".join(faults))


def _example_files() -> dict[Path, bytes]:
    root = _example_root()
    paths = [root / REGION_FILE, *sorted((root / INPUT_FOLDER).iterdir()), *sorted((root / BASIN_FOLDER).iterdir())]
    return {path.relative_to(root): path.read_bytes() for path in paths if path.is_file()}


def _example_root() -> Path:
    """A wheel holds the example inside the package; a checkout holds it beside `src`."""
    package = Path(__file__).resolve().parent.parent
    packaged = package / "_example"
    return packaged if packaged.is_dir() else package.parent.parent
