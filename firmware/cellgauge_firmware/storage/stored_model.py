"""A model that stays in flash. Only the sections in use take up heap, once each however many estimators use them."""

from cellgauge_shared.model import Model, ModelError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any


class StoredModel(Model):
    """`data` is empty, and the arrays are shared: nothing may write to them."""

    def __init__(self, path: str) -> None:
        self._unpacked: dict[str, list[array[Any]]] = {}
        super().__init__(_read_model(path), path)
        self.data = b""
        if self.has("CIRC"):  # the largest, and every gauge uses it: take it before code splits up the free heap
            self.arrays("CIRC")

    def arrays(self, tag: str) -> "list[array[Any]]":
        if self.data or not self.has(tag):
            return super().arrays(tag)
        if tag not in self._unpacked:
            span = self._spans[tag]
            try:  # for a moment, the section stands in for the whole file
                self.data = _read_model(self.source, *span)
                self._spans[tag] = (0, span[1] - span[0])
                self._unpacked[tag] = super().arrays(tag)
            finally:
                self.data, self._spans[tag] = b"", span
        return self._unpacked[tag]

    def release(self) -> None:
        """Once a gauge is built, keep only what it holds on to, and the circuit for the next one to share."""
        self._unpacked = {tag: arrays for tag, arrays in self._unpacked.items() if tag == "CIRC"}


def _read_model(path: str, start: int = 0, end: int = 0) -> bytes:
    try:
        with open(path, "rb") as file:
            # Told the size, read() takes one piece of the heap instead of growing through it.
            end = end or file.seek(0, 2)
            file.seek(start)
            return file.read(end - start)
    except OSError:
        raise ModelError("%s: cannot read it; run `cellgauge flash` again" % path)
