"""Tagged songs and videos, written without the package's own encoder."""

import io
from fractions import Fraction

import av
import numpy as np
from matplotlib.image import imsave

TAGS = {"title": "Песня = 1; 歌", "artist": "A & B", "album": "Live"}


def cover(kind):
    imsave(buffer := io.BytesIO(), np.arange(64.0).reshape(8, 8), format=kind)
    return buffer.getvalue()


def mux_sound(container, stream, audio, rate, start=0):
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio), format="fltp", layout="stereo")
    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(start * rate)
    container.mux(stream.encode(frame))
    container.mux(stream.encode(None))


def write_tagged_mp3(path, audio, picture_kind):
    with av.open(str(path), "w") as container:
        container.metadata.update(TAGS | {"REPLAYGAIN_TRACK_GAIN": "-9 dB"})
        sound = container.add_stream("libmp3lame", rate=44100)
        codec, pixels = ("png", "rgba") if picture_kind == "png" else ("mjpeg", "yuvj420p")
        picture = container.add_stream(codec, width=8, height=8, pix_fmt=pixels)
        picture.disposition = av.stream.Disposition.attached_pic
        packet = av.Packet(cover(picture_kind))
        packet.stream, packet.time_base, packet.pts, packet.dts = picture, Fraction(1), 0, 0
        container.mux(packet)
        mux_sound(container, sound, audio, 44100)


def write_video(path, audio, rate, codecs, sound_starts=0, container=None):
    with av.open(str(path), "w", format=container) as container:
        picture = container.add_stream(codecs[0], rate=25, width=32, height=32)
        picture.codec_context.pix_fmt = "rgb24" if codecs[0] == "qtrle" else "yuv420p"
        sound = container.add_stream(codecs[1], rate=rate)
        sound.codec_context.bit_rate = 192_000
        for number in range(50):
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 5 * number, np.uint8), format="rgb24")
            frame.pts, frame.time_base = number, Fraction(1, 25)
            container.mux(picture.encode(frame))
        container.mux(picture.encode(None))
        mux_sound(container, sound, audio, rate, sound_starts)


def frames_of(path):
    """Each frame's time and pixels."""
    with av.open(str(path)) as container:
        return [(frame.time, frame.to_ndarray().tobytes()) for frame in container.decode(video=0)]


def write_pieces(path, pieces, rate):
    """Stereo PCM whose packets have the given times."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream("pcm_f32le", rate=rate)
        for time, audio in pieces:
            frame = av.AudioFrame.from_ndarray(audio.T.reshape(1, -1).copy(), format="flt", layout="stereo")
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(time * rate)
            container.mux(stream.encode(frame))
    return path
