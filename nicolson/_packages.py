"""The four lower packages have generic names, which a user's file or py-pde can take over."""

from importlib.util import find_spec
from pathlib import Path


def refuse_shadowed_packages() -> None:
    home = Path(__file__).parent.parent
    for name in ("grids", "boundary", "pde", "validation"):
        spec = find_spec(name)
        found = Path(spec.origin) if spec and spec.origin else None
        # Reading the file also catches a namesake that was installed over ours, into the same folder.
        ours = found and found.resolve() == (home / name / "__init__.py").resolve()
        if not (found and ours and b"Part of Nicolson" in found.read_bytes()):
            raise ImportError(
                f"nicolson's package {name!r} is shadowed by {found or 'a folder or module of that name'}. "
                "Rename that file, or install nicolson in an environment without that package."
            )
