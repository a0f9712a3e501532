"""Pitch curves for voices that came without any, from a melody model that hears each voice alone."""

import datasets
from tqdm import tqdm

from hf_sep.data.melody_columns import annotations_of, with_melodies
from hf_sep.data.schema import VOCALS, read_clip
from hf_sep.inference.melody_extractor import MelodyExtractor
from hf_sep.melody.annotations import Annotation


def model_labelled(corpus: datasets.Dataset, extractor: MelodyExtractor) -> datasets.Dataset:
    """Curves and notes that the corpus has already are kept."""
    annotations = annotations_of(corpus)
    for index in tqdm(range(len(corpus)), desc="Labelling", unit="clip", leave=False, disable=None):
        if not len(annotations[index].times) and VOCALS in (clip := read_clip(corpus[index])).stems:
            melody = extractor(clip.stems[VOCALS], clip.rate)
            annotations[index] = Annotation(melody.times, melody.frequencies, annotations[index].notes)
    return with_melodies(corpus, annotations)
