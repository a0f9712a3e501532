"""Makes a run the built-in model of a name: its weights, its ONNX file, its scores and its card."""

import argparse
import json
import shutil
import sys
from pathlib import Path

from hf_sep.catalog import BUILT_IN_MODELS, DEFAULT_MODELS, MELODY
from hf_sep.cli.main import main as hf_sep
from hf_sep.data.schema import STEMS
from hf_sep.evaluation.report import MODEL_REPORTS
from hf_sep.hub.cards import write_card
from hf_sep.model_folder import RECORD_FILE
from hf_sep.models.loading import load_model

# Each evaluation file's corpus and options.
SEPARATION_TESTS = {"mir-1k": ["mir-1k", "--vocal-db", "0"], "songs": ["songs"]}
LEAKAGE_TESTS = {f"{corpus}-{stem}": [corpus, "--only", stem] for corpus in SEPARATION_TESTS for stem in STEMS}
MELODY_TESTS = {
    "mir-1k": ["mir-1k", "--vocal-db", "0"],
    "adc2004": ["adc2004"],
    "mirex05": ["mirex05"],
    "ssvd": ["ssvd"],
    "mir-1k-accompaniment": ["mir-1k", "--only", "accompaniment"],
    "songs-accompaniment": ["songs", "--only", "accompaniment"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=BUILT_IN_MODELS)
    parser.add_argument("run", type=Path)
    parser.add_argument("data", type=Path, help="the folder that holds the test corpora")
    arguments = parser.parse_args()
    built_in, model = BUILT_IN_MODELS[arguments.name], load_model(arguments.run)
    folder, is_default = built_in.folder, built_in.name in DEFAULT_MODELS.values()
    record = (arguments.run / RECORD_FILE).read_bytes()

    shutil.rmtree(folder, ignore_errors=True)
    (model if is_default else model.half()).save_pretrained(folder)
    (folder / RECORD_FILE).write_bytes(record)
    commands = [["export", str(folder)]] if is_default else []
    tests = MELODY_TESTS if built_in.task == MELODY else SEPARATION_TESTS | (LEAKAGE_TESTS if is_default else {})
    for report, (corpus, *options) in tests.items():
        files = ["--data", str(arguments.data / corpus), "-o", str(folder / MODEL_REPORTS / f"{report}.json")]
        joined = ["--join-clips"] if corpus == "mir-1k" and json.loads(record)["recipe"]["mixing"]["join_clips"] else []
        commands.append(["evaluate", "-m", built_in.name, *files, *options, *joined])
    if any(map(hf_sep, commands)):
        sys.exit(1)
    write_card(folder)


if __name__ == "__main__":
    main()
