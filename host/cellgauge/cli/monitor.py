"""`cellgauge monitor`."""

import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.board import PortOption
from cellgauge.ground.files import FileKind, check_output
from cellgauge_shared.errors import CellgaugeError


def command(
    port: PortOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a second instead.")] = False,
    count: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many readings.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a BDF CSV, or continue an earlier recording.")
    ] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="Also publish to Home Assistant: mqtt[s]://[USER@]HOST[:PORT].")
    ] = None,
    mqtt_name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The battery's name there. Default: Battery.")
    ] = None,
) -> None:
    """Watch a board live: SOC and its uncertainty, trends and faults. Reconnects by itself; Ctrl-C ends it."""
    from cellgauge.board.live.monitor import monitor
    from cellgauge_hil.links.serial_port import open_link

    if count is not None and count < 1:
        raise CellgaugeError(f"--count {count}: out of range; give 1 or more")
    if str(record) == "-":
        raise CellgaugeError("--record -: standard output carries the view; name a file, or use --json")
    if record and not record.exists():  # one that exists is continued or refused, never replaced
        check_output(record, FileKind("a recording", b""))
    if mqtt is None and mqtt_name is not None:
        raise CellgaugeError("--mqtt-name is only for --mqtt; give the broker's URL too")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        publisher = None
        if mqtt is not None:
            from cellgauge.board.config.links import DEFAULT_NAME
            from cellgauge.board.live.publisher import Publisher, read_broker

            publisher = Publisher(read_broker(mqtt), DEFAULT_NAME if mqtt_name is None else mqtt_name)
            stack.callback(publisher.close)
            # A service is stopped by this signal, and must still store its totals.
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        monitor(lambda: open_link(port), as_json=as_json, count=count, record=record, publisher=publisher)
