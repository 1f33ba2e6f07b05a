"""Reading a running board's model and state over its console, a piece at a time."""

from base64 import b64decode
from binascii import crc32

from cellgauge.model.learned import learned_model
from cellgauge_hil.links.client import Client, CommandError
from cellgauge_hil.links.link import LinkError
from cellgauge_shared.model import Model


def pull_model(client: Client) -> Model:
    """The board's model, with what its gauge has learned. The gauge and its outputs run on throughout."""
    client.hello()
    model = Model(fetch(client, "model"), client.link.name)
    return learned_model(model, fetch(client, "state"))


def fetch(client: Client, what: str) -> bytes:
    port, data = client.link.name, b""
    while True:
        try:
            reply = client.request(f"fetch {what} {len(data)}")
        except CommandError as error:
            if "unknown command" in str(error):
                raise CommandError(f"{port}: its firmware is too old for this; run `cellgauge flash` first") from error
            raise
        try:
            piece = b64decode(reply["data"])
            sound = piece and (reply["offset"], reply["crc"]) == (len(data), crc32(piece))
        except (KeyError, ValueError):
            sound = False
        if not sound:
            raise LinkError(f"{port}: a piece of the {what} came damaged; check the cable, and pull again")
        data += piece
        if len(data) >= reply["size"]:
            return data
