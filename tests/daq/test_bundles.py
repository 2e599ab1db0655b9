import numpy as np
import pytest

from milagro.daq.storage import bundles
from milagro.daq.storage.frames import pack_frame, read_frames
from milagro.daq.wire.messages import Malformed, Message
from tests.daq.batches import made_up_raw


@pytest.fixture
def frames(tmp_path):
    (path := tmp_path / "raw" / "000001.frames").parent.mkdir()
    messages = [Message("raw", {}, made_up_raw(0, n).columns()) for n in (2, 3, 4)]
    path.write_bytes(b"".join(pack_frame(message, 1) for message in messages))
    return list(read_frames(path))


def test_frames_fetched_from_their_place_are_those_that_would_have_been_sent(frames, tmp_path):
    fetched = bundles.fetched(bundles.by_place(frames[1:]), tmp_path)
    np.testing.assert_equal(fetched, bundles.whole(frames[1:]))


@pytest.mark.parametrize("bundle", [bundles.whole, bundles.by_place])
def test_a_bundle_is_sliced_between_its_frames(frames, bundle):
    slices = bundles.sliced(bundle(frames), [frames[1].end])
    np.testing.assert_equal(slices, [bundle(frames[:2]), bundle(frames[2:])])


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(b"short"), lambda p: p.unlink()])
def test_a_file_that_changes_under_a_replay_fails_the_batch(frames, tmp_path, harm):
    harm(frames[0].path)
    with pytest.raises(Malformed, match=r"000001\.frames"):
        bundles.fetched(bundles.by_place(frames), tmp_path)
