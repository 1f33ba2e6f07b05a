import pytest

from cellgauge import CellgaugeError
from cellgauge.ground.files import MODEL, UF2, check_output


@pytest.mark.parametrize("content", [b"", b"\x89CGM and the rest"])
def test_an_empty_file_or_an_earlier_output_may_be_replaced_and_the_check_leaves_no_trace(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    check_output(tmp_path / "a", MODEL)
    check_output(tmp_path / "new" / "b", MODEL)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a", content)]


def test_another_kind_or_an_input_under_any_name_needs_force(tmp_path):
    (model := tmp_path / "a").write_bytes(b"\x89CGM")
    (link := tmp_path / "link").symlink_to(model)
    with pytest.raises(CellgaugeError, match=r"is not a UF2 image.*--force"):
        check_output(model, UF2)
    with pytest.raises(CellgaugeError, match="is also an input"):
        check_output(link, MODEL, model)
    check_output(link, UF2, model, force=True)


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "is a folder"), ("a/b", "cannot write"), ("x" * 300, "cannot write")]
)
def test_force_does_not_hide_a_path_that_cannot_be_written(tmp_path, name, cause):
    (tmp_path / "a").touch()
    with pytest.raises(CellgaugeError, match=cause):
        check_output(tmp_path / name, MODEL, force=True)
