"""`monitor --mqtt`, against a mosquitto that each test starts on loopback."""

import json
import socket
import subprocess
from contextlib import closing
from itertools import count

import pytest

from cellgauge.board.config.links import MQTT_PASSWORD_SETTING
from cellgauge.board.live.publisher import Broker, Publisher, read_broker
from cellgauge.board.live.watch import Connected, Lost, Reading, watch
from cellgauge_hil.links.link import LinkError
from cellgauge_shared.errors import CellgaugeError
from support.broker import Mosquitto, wait_for
from support.ports import wired_pico

STATUS = "cellgauge/shed/status"
SECONDS = count()


@pytest.fixture(autouse=True)
def state_folder(monkeypatch, tmp_path):
    monkeypatch.setattr("cellgauge.board.live.publisher.user_state_path", lambda name: tmp_path / "state")
    return tmp_path / "state"


@pytest.fixture
def broker(program, tmp_path):
    with Mosquitto(program("mosquitto"), tmp_path) as mosquitto:
        yield mosquitto


def reading(**changes):
    return Reading({"dt_s": 1, "voltage_v": 36.0, "current_a": -1.0, "faults": []} | changes, next(SECONDS), 0)


def publishing(broker, **login):
    return closing(Publisher(Broker("127.0.0.1", broker.port, **login), "Shed"))


def test_an_emulated_board_is_published_and_its_password_shown_nowhere(
    broker, calce_model, plug_in, run, monkeypatch, tmp_path, state_folder
):
    broker.start(broker.login("me", "hunter22"))
    monkeypatch.setenv(MQTT_PASSWORD_SETTING, "hunter22")
    pico = wired_pico(calce_model, methods=["count"])
    pico.front_end.hold(current_a=-1.8)
    plug_in(pico)
    url = f"mqtt://me@127.0.0.1:{broker.port}"
    outcome = run(
        "monitor", "--port", "port", "--mqtt", url, "--mqtt-name", "Shed", "--count", 6, "--record", "run.csv"
    )
    assert outcome.status == 0 and "broker: connected" in outcome.err
    wait_for(lambda: broker.texts(STATUS) == ["online", "offline"])
    assert broker.states()[-1]["power_w"] == pytest.approx(-1.8 * 3.8, abs=0.05)
    soc = json.loads(broker.retained()["homeassistant/sensor/cellgauge_shed/display_soc/config"])
    assert (soc["dev_cla"], soc["dev"]["mdl"], soc["avty_t"]) == ("battery", calce_model.name, STATUS)
    assert json.loads((state_folder / "energy-shed.json").read_text()) == {"in_mwh": 0, "out_mwh": 11}
    assert "hunter22" not in str((outcome, broker.messages, (tmp_path / "run.csv").read_text()))


def test_it_outlasts_both_ends_and_leaves_a_will(broker):
    with publishing(broker) as publisher:
        wait_for(lambda: publisher.state == "no broker")
        publisher.take(Connected("port", {"model": "Cell"}))
        publisher.take(reading())
        broker.start()
        wait_for(lambda: publisher.state == "connected")
        for event in (reading(), Lost("unplugged"), reading(cell_v=[3.3, 3.4])):
            publisher.take(event)
        wait_for(lambda: len(broker.states()) == 2)
        assert broker.texts(STATUS) == ["online", "offline", "online"] and broker.states()[1]["cell_v"] == [3.3, 3.4]

        publisher._client.socket().shutdown(socket.SHUT_RDWR)  # as if the program were killed
        wait_for(lambda: len(broker.texts(STATUS)) == 4)
        assert broker.retained()[STATUS] == "offline"
        wait_for(lambda: publisher.take(reading()) or len(broker.texts(STATUS)) == 5)
        assert broker.retained()[STATUS] == "online"


def test_a_fault_is_published_at_once_and_energy_outlives_the_program(broker):
    broker.start()
    for _ in range(2):
        with publishing(broker) as publisher:
            wait_for(lambda: publisher.state == "connected")
            for faults in ([], [], [], [], ["low_soc"]):
                publisher.take(reading(faults=faults))
    wait_for(lambda: len(broker.states()) == 6)
    assert [(state["faults"], state["energy_out_wh"]) for state in broker.states()[2::3]] == [
        ("low_soc", 0),
        ("low_soc", 0.05),
    ]


def test_a_refused_password_is_the_state(broker):
    broker.start(broker.login("me", "right"))
    with publishing(broker, user="me", password="wrong") as publisher:
        assert wait_for(lambda: publisher.state != "connecting") and publisher.state == "password refused"


def test_tls_takes_only_a_certificate_that_it_trusts(broker, program, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    command = [program("openssl"), *options.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    broker.start(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    with publishing(broker, tls=True) as publisher:
        wait_for(lambda: publisher.state.startswith("certificate refused"))
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with publishing(broker, tls=True) as publisher:
        wait_for(lambda: publisher.state == "connected")


def test_a_service_waits_for_its_board():
    def absent():
        raise LinkError("no board found; plug one in")

    assert next(watch(absent, patient=True)) == Lost("no board found")


@pytest.mark.parametrize("content", ["", "[]", '{"in_mwh": -1, "out_mwh": 0}', '{"in_mwh": 1}'])
def test_damaged_totals_are_refused_and_left_alone(state_folder, content):
    state_folder.mkdir()
    (state_folder / "energy-shed.json").write_text(content)
    with pytest.raises(CellgaugeError, match="no readable energy totals"):
        Publisher(Broker("127.0.0.1", 0), "Shed")
    assert (state_folder / "energy-shed.json").read_text() == content


def test_urls_are_read(monkeypatch):
    monkeypatch.setenv(MQTT_PASSWORD_SETTING, "hunter22")
    assert read_broker("broker") == Broker("broker", 1883)
    assert read_broker("mqtts://me%40home@[::1]/") == Broker("::1", 8883, True, "me@home", "hunter22")


@pytest.mark.parametrize(
    "url", ["mqtt://me:hunter22@broker", "me:hunter22/x@broker", "http://broker", "mqtt://", "broker:0", "a..b", "b/c"]
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(CellgaugeError, match=r"^--mqtt: ") as refusal:
        read_broker(url)
    assert "hunter22" not in str(refusal.value)
