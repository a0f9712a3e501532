"""A recipe's `[mixing]` table. docs/training.md says what each setting does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MixingSettings:
    """Names that end in `_chance` are probabilities for each example."""

    seconds: float = 2.2
    join_clips: bool = False
    loop_clips: bool = False
    min_vocal_db: float = -8.0
    max_vocal_db: float = 4.0
    vocal_semitones: float = 4.0
    vocal_transposition: float = 0.0
    backing_semitones: float = 3.0
    equaliser_db: float = 3.0
    vocal_tilt_db: float = 5.0
    second_voice_gain: float = 0.9
    own_backing_chance: float = 0.2
    second_backing_chance: float = 0.3
    lead_chance: float = 0.0
    same_key_chance: float = 0.0
    production_chance: float = 0.75
    # These are shares of the produced voices.
    formant_chance: float = 0.0
    pitch_correction_chance: float = 0.35
    vibrato_chance: float = 0.0
    compression_chance: float = 0.4
    distortion_chance: float = 0.0
    harmony_chance: float = 0.25
    doubling_chance: float = 0.35
    choir_chance: float = 0.0
    panning_chance: float = 0.15
    second_voice_chance: float = 0.2
    reverb_chance: float = 0.75
    long_reverb_chance: float = 0.0
    # These are shares of all examples again.
    plain_chance: float = 0.0
    far_pitch_chance: float = 0.0
    far_pitch_factor: float = 2.0
    added_treble_chance: float = 0.6
    added_width_chance: float = 0.5
    low_pass_chance: float = 0.0
    mono_chance: float = 0.15
    no_voice_chance: float = 0.05
    no_backing_chance: float = 0.01
    rest_chance: float = 0.0
    ducking_chance: float = 0.0
    limiter_chance: float = 0.0
    cut_chance: float = 0.0
