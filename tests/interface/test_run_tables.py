from datetime import timedelta

import astropy.units as u
import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.time import Time

import milagro
from milagro.configs.settings import Settings
from milagro.daq.events import Events, Status, Truth
from milagro.daq.storage import tables
from milagro.daq.storage.run_writer import RunWriter
from milagro.interface.astropy_tables import utc_times
from milagro.sky.astronomy.time import SECOND_NS
from tests.daq.batches import START_GPS_NS
from tests.operations.shifts import FORMAT_1_RUN


def write(folder, monkeypatch, truth_until=50, close=True):
    """Ten events a second for five seconds, in parts of two seconds."""
    monkeypatch.setattr(tables, "PART_ROWS", 20)
    writer = RunWriter(folder, Settings())
    for second in range(5):
        number = np.arange(10) + 10 * second
        events = Events.rejected(number, START_GPS_NS + number * 10**8 + 123, Status.OK)
        known = Truth.zeros(10).columns() | {"event": number, "energy_tev": number}
        truth = Truth.of(**known)[number < truth_until]
        writer.add(second * SECOND_NS, (second + 1) * SECOND_NS, events, truth=truth)
    if close:
        writer.close()
    return milagro.open_run(folder)


@pytest.mark.parametrize("close", [True, False])
def test_a_table_is_cut_by_column_and_time(tmp_path, monkeypatch, close):
    run = write(tmp_path, monkeypatch, close=close)
    own = run.table("time")["time"]
    for start, stop in (
        (1.5, 4.5),
        (timedelta(seconds=1.5), 4500 * u.ms),
        ("2001-05-25 20:20:01.5", np.datetime64("2001-05-25T20:20:04.5")),
        (own[15], own[45]),
    ):
        table = run.table(["true_energy_tev", "event"], start, stop)
        assert table.colnames == ["true_energy_tev", "event"]
        assert list(table["event"]) == list(table["true_energy_tev"]) == list(range(15, 45))
    assert len(run.table(start=100)) == 0 and len(run.table()) == 50


def test_other_parts_and_columns_are_not_read(tmp_path, monkeypatch):
    run = write(tmp_path, monkeypatch)
    for part, name in ((0, "event"), (1, "zenith_deg")):
        path = tmp_path / "events" / f"part-00000{part}.parquet"
        footer, data = pq.read_metadata(path), bytearray(path.read_bytes())
        chunk = footer.row_group(0).column(footer.schema.names.index(name))
        data[chunk.data_page_offset + chunk.total_compressed_size - 1] ^= 0xFF
        path.write_bytes(data)
    assert len(run.table("n_fit", start=2)) == 30
    for arguments in (("n_fit",), ("zenith_deg", 2)):
        with pytest.raises(milagro.InputError, match="damaged"):
            run.table(*arguments)


def test_missing_truth_is_masked_or_absent(tmp_path, monkeypatch):
    some = write(tmp_path / "some", monkeypatch, truth_until=12)
    assert some.table()["true_energy_tev"].mask.tolist() == [n >= 12 for n in range(50)]
    assert some.table(start=4)["angle_error_deg"].mask.all()
    none = write(tmp_path / "none", monkeypatch, truth_until=0)
    assert "true_primary" not in none.table().colnames and none.event(3).truth is None
    with pytest.raises(milagro.InputError, match="has none"):
        none.table("true_primary")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("zenith",), "did you mean zenith_deg"),
        ((None, "noon"), "start: 'noon'"),
        ((None, START_GPS_NS), "start: .* must lie between"),
        ((None, 3, 2), "before the start"),
    ],
)
def test_a_bad_cut_is_refused(tmp_path, monkeypatch, arguments, message):
    with pytest.raises(milagro.InputError, match=message):
        write(tmp_path, monkeypatch).table(*arguments)


def test_utc_is_astropys_across_a_leap_second():
    leap_gps_s = 820_108_813  # 2005-12-31T23:59:60
    seconds = leap_gps_s + np.array([-50_000, -1, 0, 1, 50_000])
    ours = utc_times(seconds * SECOND_NS + 250_000_001)
    assert ours[2].isot == "2005-12-31T23:59:60.250000001"
    assert np.abs((ours - Time(seconds, 0.250000001, format="gps")).to_value(u.ns)).max() < 0.1


def test_a_format_1_run_has_tables_and_events():
    run = milagro.open_run(FORMAT_1_RUN)
    table = run.table()
    assert len(table) == run.summary.counts.recorded and "true_energy_tev" in table.colnames
    assert len(set(run.event(7).edges["channel"])) >= len(run.event(7).hits) >= 30
