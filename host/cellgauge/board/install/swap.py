"""Putting a bundle on a board so that a cut at any moment leaves the old gauge or the new one, never a mix.

The new folder is filled and verified beside the old one, and two renames swap them. Between those, main.py finds
the old one under its retiring name.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from pathlib import PurePosixPath

from cellgauge.board.install.bundle import FOLDER, MAIN_FILE
from cellgauge.board.install.remote import DiskFullError, Remote, StoredFile
from cellgauge.ground.messages import progress
from cellgauge_shared.errors import CellgaugeError

STAGING, RETIRING = f"{FOLDER}.new", f"{FOLDER}.old"
_STAGED_MAIN = f"{FOLDER}.main.new"
_FAT_SECTOR_BYTES = 512
_SPARE_BLOCKS = 6  # for the saved state, and for littlefs's own bookkeeping


def settle(remote: Remote) -> None:
    """Undo or finish a swap that an earlier run was cut off in."""
    names = remote.names()
    if RETIRING in names and FOLDER in names:
        remote.remove(RETIRING)
    elif RETIRING in names:
        remote.rename(RETIRING, FOLDER)


def install(remote: Remote, bundle: Mapping[str, bytes], say: Callable[[str], None]) -> None:
    """Make the board hold `bundle`. Nothing outside the gauge's folder is touched, but main.py if it is given."""
    wanted = {name.removeprefix(FOLDER): content for name, content in bundle.items() if name != MAIN_FILE}
    installed = _contents(remote, FOLDER)
    if installed != {name: _as_stored(content) for name, content in wanted.items()}:
        if not _has_room(remote, wanted, kept=installed, reclaimed={}):
            _give_up_old_gauge(remote, wanted, installed, say)
            installed = {}
        _stage(remote, wanted, installed)
        if FOLDER in remote.names():
            remote.rename(FOLDER, RETIRING)
        remote.rename(STAGING, FOLDER)
    if MAIN_FILE in bundle:
        _install_main(remote, bundle[MAIN_FILE], say)
    for leftover in {RETIRING, STAGING, _STAGED_MAIN}.intersection(remote.names()):
        remote.remove(leftover)


def blocks_needed(sizes: Mapping[str, int], block_bytes: int) -> int:
    """An upper bound. In littlefs a folder takes two blocks, and a block holds pointers; FAT's sectors hold none."""
    folders = _folders(sizes)
    if block_bytes == _FAT_SECTOR_BYTES:
        entries = Counter({folder: 2 for folder in folders})  # "." and ".."
        for path in {*map(PurePosixPath, sizes), *folders}:
            entries[path.parent] += 1 + -(-len(path.name) // 13)  # a long name takes an entry for 13 letters
        return sum(-(-size // block_bytes) for size in (*sizes.values(), *(32 * count for count in entries.values())))
    return 2 * len(folders) + sum(-(-size // (block_bytes - 8)) for size in sizes.values())


def _folders(names: Iterable[str]) -> set[PurePosixPath]:
    return {folder for name in names for folder in PurePosixPath(name).parents}


def _as_stored(content: bytes) -> StoredFile:
    return StoredFile(len(content), hashlib.sha256(content).hexdigest())


def _contents(remote: Remote, folder: str) -> dict[str, StoredFile]:
    if folder not in remote.names():
        return {}
    return {name.removeprefix(folder): stored for name, stored in remote.files(folder).items()}


def _has_room(
    remote: Remote, wanted: Mapping[str, bytes], kept: Mapping[str, StoredFile], reclaimed: Mapping[str, StoredFile]
) -> bool:
    block_bytes, free_blocks = remote.space()
    staged = _contents(remote, STAGING)
    if block_bytes != _FAT_SECTOR_BYTES:  # MicroPython counts the two blocks of each littlefs folder twice
        free_blocks += 2 * (len(_folders(kept)) + len(_folders(staged)))
    for files in (reclaimed, staged):
        free_blocks += blocks_needed({name: stored.size_bytes for name, stored in files.items()}, block_bytes)
    return blocks_needed({name: len(data) for name, data in wanted.items()}, block_bytes) + _SPARE_BLOCKS <= free_blocks


def _give_up_old_gauge(
    remote: Remote, wanted: Mapping[str, bytes], installed: Mapping[str, StoredFile], say: Callable[[str], None]
) -> None:
    if not _has_room(remote, wanted, kept={}, reclaimed=installed):
        block_bytes, free_blocks = remote.space()
        raise DiskFullError(
            f"{remote.port}: the board's flash has {block_bytes * free_blocks // 1024} kB free, too little for "
            f"{sum(map(len, wanted.values())) // 1024} kB in {len(wanted)} files; nothing was changed; "
            "delete other files from it (`mpremote ls`, `mpremote rm`)"
        )
    say("no room for the old gauge beside the new: if this is cut off, the board runs neither until flashed again")
    if STAGING in remote.names():
        remote.remove(STAGING)
    remote.rename(FOLDER, STAGING)


def _stage(remote: Remote, wanted: Mapping[str, bytes], installed: Mapping[str, StoredFile]) -> None:
    """Send only what the board does not hold already, from the old gauge or from a run that was cut off."""
    expected = {name: _as_stored(content) for name, content in wanted.items()}
    staged = _contents(remote, STAGING)
    for name, stored in staged.items():
        if stored != expected.get(name):
            remote.remove(STAGING + name)
    missing = [name for name in wanted if staged.get(name) != expected[name]]
    done_bytes = 0
    try:
        with progress("copying", sum(len(wanted[name]) for name in missing)) as report:
            for name in missing:
                if installed.get(name) == expected[name]:
                    remote.copy(FOLDER + name, STAGING + name)
                else:
                    remote.write(STAGING + name, wanted[name])
                done_bytes += len(wanted[name])
                report(done_bytes)
    except DiskFullError:
        remote.remove(STAGING)
        raise
    _verify(remote, STAGING, {STAGING + name: stored for name, stored in expected.items()})


def _verify(remote: Remote, path: str, expected: Mapping[str, StoredFile]) -> None:
    found = remote.files(path)
    for name in sorted({*found, *expected}):
        if found.get(name) != expected.get(name):
            raise CellgaugeError(
                f"{remote.port}: {name} does not match its hash after copying, and was not put to use; "
                "check the cable and the power supply, and flash again"
            )


def _install_main(remote: Remote, content: bytes, say: Callable[[str], None]) -> None:
    if MAIN_FILE in remote.names():
        present = remote.files(MAIN_FILE)[MAIN_FILE]
        if present == _as_stored(content):
            return
        say(f"the board's own {MAIN_FILE} is kept as {_keep_copy_of_main(remote, present)} (--keep-main leaves it be)")
    remote.write(_STAGED_MAIN, content)
    _verify(remote, _STAGED_MAIN, {_STAGED_MAIN: _as_stored(content)})
    remote.rename(_STAGED_MAIN, MAIN_FILE)


def _keep_copy_of_main(remote: Remote, present: StoredFile) -> str:
    """Return the copy's name. An earlier, different copy is never overwritten."""
    names = remote.names()
    candidates = (f"main_backup{number if number > 1 else ''}.py" for number in count(1))
    name = next(name for name in candidates if name not in names or remote.files(name) == {name: present})
    if name not in names:
        remote.copy(MAIN_FILE, _STAGED_MAIN)
        _verify(remote, _STAGED_MAIN, {_STAGED_MAIN: present})
        remote.rename(_STAGED_MAIN, name)
    return name
