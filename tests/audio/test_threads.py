import gc

import av
import psutil
import pytest

from hf_sep.audio.decode import read_audio
from hf_sep.audio.encode import AUDIO_FORMATS, AudioWriter, Encoding, quantise_stems
from tests.support.signals import noise


def thread_ids():
    return {thread.id for thread in psutil.Process().threads()}


@pytest.mark.parametrize("name", AUDIO_FORMATS)
def test_codecs_leave_no_threads_for_a_forked_process_to_wait_for(tmp_path, name):
    encoding, path = Encoding(44100, av.AudioLayout("stereo"), format=AUDIO_FORMATS[name]), tmp_path / "song"
    gc.disable()
    try:
        before = thread_ids()
        with AudioWriter(path, encoding) as writer:
            writer.write(quantise_stems(noise(1, 2, 9000), encoding.bit_depth)[0])
        read_audio(path)
        assert thread_ids() <= before
    finally:
        gc.enable()
