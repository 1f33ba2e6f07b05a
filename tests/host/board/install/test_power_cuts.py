"""A few of the benchmark's power cuts."""

from benchmarks.power_cuts import PHASES, Campaign, Tally, program_in
from cellgauge_hil.emulator.flash_image import BLOCK_BYTES, littlefs_files, littlefs_image


def test_power_cuts_across_saves_calibration_and_flash_lose_nothing():
    campaign = Campaign(rounds=1, method="count")
    tally = campaign.run(12)
    assert tally.losses == [] and [tally.cuts[phase] for phase in PHASES] == [4, 4, 4]

    # Before and after each commit to the root, which is where two gauges change places.
    step, shapes = campaign.steps[-1], set()
    image = bytearray(step.before)
    for write in step.writes:
        at_root = write.offset < 2 * BLOCK_BYTES
        for sector in (write.before, write.after) if at_root else ():
            image[write.span] = sector
            assert campaign.judge(step, bytes(image), tally) is None
            shapes.add(frozenset(name.partition("/")[0] for name in littlefs_files(image)))
        image[write.span] = write.after
    assert image == step.after and len(step.writes) > 100
    assert len(shapes) >= 4 and sum("cellgauge" not in folders for folders in shapes) == 1

    # And the judge can tell a loss.
    old, new = littlefs_files(step.before), littlefs_files(step.after)
    assert program_in(old) != program_in(new)
    mixed = {name: data for name, data in (old | new).items() if "data/calibration" not in name}
    loss = campaign.judge(step, littlefs_image(mixed, len(image) // BLOCK_BYTES), Tally())
    assert loss == "calibration and program: neither the old nor the new"
