from cellgauge.board.install.constants import with_constants_marked


def test_only_private_numbers_that_are_set_once_before_use_are_marked():
    kept = b"PUBLIC = 1\n_TWICE = 1\n_TWICE = 2\ndef f():\n    return _LATE\n_LATE = 3\n_SUM = 1 + PUBLIC\n"
    marked = with_constants_marked(b"_LOW_V = -1.5  # why\nTYPE_CHECKING = False\n" + kept)
    assert marked == b"_LOW_V = const(-1.5)  # why\nTYPE_CHECKING = const(False)\n" + kept
