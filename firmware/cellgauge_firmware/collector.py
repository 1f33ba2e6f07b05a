"""Collecting garbage between two pieces of work, so that neither of them is made longer by it."""

import gc

_SPARE_BYTES = 30_000  # more than the longest piece of work leaves
_LEAST_GARBAGE_BYTES = 10_000
_SMALL_HEAP_BYTES = 24_000
_SMALL_THRESHOLD_BYTES = 3072
# What a second leaves, besides the gauge's step.
_BYTES_PER_S = 900
_BYTES_PER_CELL = 300
_BYTES_PER_LINK = 1500
_SAVE_BYTES = 2000
_WHOLE_SAVE_BYTES = 20_000


class Collector:
    """Counting the heap is slow too, so garbage is reckoned. Too low a guess only moves a collection into a step."""

    def __init__(self, monitored_cells: int, links: int) -> None:
        self._bytes_per_s = _BYTES_PER_S + _BYTES_PER_CELL * monitored_cells + _BYTES_PER_LINK * links
        self._garbage_bytes = 0
        self._room_bytes = _LEAST_GARBAGE_BYTES

    def note_second(self, step_us: int) -> None:
        self._garbage_bytes += self._bytes_per_s + (3 * step_us >> 2)  # each float is an object

    def note_save(self, whole: bool) -> None:
        self._garbage_bytes += _WHOLE_SAVE_BYTES if whole else _SAVE_BYTES

    def note_collection(self, free_bytes: int) -> None:
        self._garbage_bytes, self._room_bytes = 0, max(free_bytes - _SPARE_BYTES, _LEAST_GARBAGE_BYTES)

    def collect_if_due(self) -> bool:
        if self._garbage_bytes < self._room_bytes:
            return False
        gc.collect()
        self._garbage_bytes = 0
        return True


def guard_small_heap() -> None:
    """Figures that are made amid garbage would split a small heap into crumbs. Call it once much has been loaded."""
    gc.collect()
    gc.threshold(-1 if gc.mem_free() > _SMALL_HEAP_BYTES else _SMALL_THRESHOLD_BYTES)
