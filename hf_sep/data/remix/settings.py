"""A recipe's `[mixing]` table. docs/training.md says what each setting does."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, StrictBool

# The kinds of number that a recipe may hold. pydantic checks them when the recipe is read.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0)]
PositiveCount = Annotated[int, Field(strict=True, gt=0)]


@dataclass(frozen=True)
class MixingSettings:
    """The settings of the remixer. Those whose names end in `_chance` are probabilities for each example."""

    seconds: Positive = 2.2
    join_clips: StrictBool = False
    loop_clips: StrictBool = False
    min_vocal_db: Number = -8.0
    max_vocal_db: Number = 4.0
    min_gain_db: Number = 0.0
    max_gain_db: Number = 0.0
    vocal_semitones: Amount = 4.0
    vocal_transposition: Number = 0.0
    backing_semitones: Amount = 3.0
    equaliser_db: Amount = 3.0
    vocal_tilt_db: Amount = 5.0
    backing_balance_db: Amount = 6.0
    second_voice_gain: Amount = 0.9
    own_backing_chance: Share = 0.2
    second_backing_chance: Share = 0.3
    lead_chance: Share = 0.0
    same_key_chance: Share = 0.0
    production_chance: Share = 0.75
    # These are shares of the produced voices.
    formant_chance: Share = 0.0
    pitch_correction_chance: Share = 0.35
    vibrato_chance: Share = 0.0
    compression_chance: Share = 0.4
    distortion_chance: Share = 0.0
    harmony_chance: Share = 0.25
    doubling_chance: Share = 0.35
    choir_chance: Share = 0.0
    panning_chance: Share = 0.15
    second_voice_chance: Share = 0.2
    reverb_chance: Share = 0.75
    long_reverb_chance: Share = 0.0
    # These are shares of all examples again.
    plain_chance: Share = 0.0
    far_pitch_chance: Share = 0.0
    far_pitch_factor: Amount = 2.0
    added_treble_chance: Share = 0.6
    added_width_chance: Share = 0.5
    low_pass_chance: Share = 0.0
    mono_chance: Share = 0.15
    no_voice_chance: Share = 0.05
    no_backing_chance: Share = 0.01
    rest_chance: Share = 0.0
    ducking_chance: Share = 0.0
    limiter_chance: Share = 0.0
    codec_chance: Share = 0.0
    cut_chance: Share = 0.0
