"""Make a training run the built-in model of a name, with its weights, its ONNX file, its scores and its card.

The new folder is built aside. It replaces the shipped one only when every step has succeeded.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from hf_sep.cli.main import main as hf_sep
from hf_sep.data.schema import STEMS
from hf_sep.errors import DataError, HfSepError, ModelError
from hf_sep.evaluation.report import MODEL_REPORTS
from hf_sep.hub.cards import write_card
from hf_sep.modeling.loading import load_model
from hf_sep.registry.catalog import BUILT_IN_MODELS, MELODY, BuiltInModel
from hf_sep.registry.folder import RECORD_FILE, read_config, task_name
from hf_sep.training.recipe import load_recipe

# Each table maps the name of an evaluation file to its corpus and the options of `hf-sep evaluate`.
SEPARATION_TESTS = {"mir-1k": ["mir-1k", "--vocal-db", "0"], "songs": ["songs"]}
LEAKAGE_TESTS = {f"{corpus}-{stem}": [corpus, "--only", stem] for corpus in SEPARATION_TESTS for stem in STEMS}
HARDER_TESTS = {
    "songs-long": ["songs-long", "--split", "validation", "--skip-v3"],
    "hard-cases": ["hard-cases", "--skip-v3"],
    "game-instrumentals": ["game-instrumentals", "--skip-v3"],  # Nobody sings here, so it measures ghost vocals.
}
MELODY_TESTS = {
    "mir-1k": ["mir-1k", "--vocal-db", "0"],
    "adc2004": ["adc2004"],
    "mirex05": ["mirex05"],
    "ssvd": ["ssvd"],
    "charted-songs": ["charted-songs"],
    # Nobody sings in these, so they measure false notes. The hard cases have a saxophone or a violin in the lead.
    **{
        f"{corpus}-accompaniment": [corpus, "--only", "accompaniment"]
        for corpus in ("mir-1k", "songs", "hard-cases", "game-instrumentals")
    },
}
# No other pair validates clearly better. With a third shift, it would take over three times as long as vocals-fast.
PITCH_SHIFTS = {"vocals-best": [0, 3]}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=BUILT_IN_MODELS)
    parser.add_argument("run", type=Path, help="the folder that `hf-sep train` wrote")
    parser.add_argument("data", type=Path, nargs="+", help="the folders that hold the test corpora")
    arguments = parser.parse_args(argv)
    try:
        ship(BUILT_IN_MODELS[arguments.name], arguments.run, arguments.data)
    except HfSepError as error:
        sys.exit(f"{parser.prog}: error: {error}")


def ship(built_in: BuiltInModel, run: Path, data: list[Path]) -> None:
    if (task := task_name(read_config(run))) != built_in.task:
        raise ModelError(f"{run}: holds a {task} model, but {built_in.name} is for {built_in.task}")
    if not (run / RECORD_FILE).is_file():
        raise ModelError(f"{run}: has no {RECORD_FILE}, so nobody could tell how it was trained")
    evaluations = _evaluations(built_in, data, load_recipe(str(run / RECORD_FILE)).mixing.join_clips)
    model = load_model(run)
    if built_in.name in PITCH_SHIFTS:
        model.config.pitch_shifts = PITCH_SHIFTS[built_in.name]

    with tempfile.TemporaryDirectory(prefix=".shipping-", dir=built_in.folder.parent) as aside:
        folder = Path(aside, built_in.name)  # Evaluation files name the model after its folder.
        (model if built_in.recommended else model.half()).save_pretrained(folder)
        shutil.copyfile(run / RECORD_FILE, folder / RECORD_FILE)
        write_card(folder, built_in.name)  # A fact that the card lacks should stop us before the long scoring.
        commands = [["export", str(folder)]] if built_in.recommended else []
        for report, options in evaluations.items():
            commands.append(["evaluate", "-m", str(folder), "-o", f"{folder / MODEL_REPORTS / report}.json", *options])
        if any(map(hf_sep, commands)):
            raise ModelError(f"{built_in.folder}: is unchanged")
        write_card(folder, built_in.name)
        if built_in.folder.exists():
            if not built_in.recommended:
                _keep_short_run(built_in.folder, folder)
            built_in.folder.rename(Path(aside, "replaced"))
        folder.rename(built_in.folder)


def _keep_short_run(shipped: Path, new: Path) -> None:
    """A paper's short runs had equal examples, so their records and scores stay when longer runs replace them."""
    was_longer, is_longer = (load_recipe(str(each / RECORD_FILE)).model.start_from for each in (shipped, new))
    if is_longer and not was_longer:
        kept = shipped.parents[1] / "benchmarks/results" / shipped.name
        shutil.copytree(shipped / MODEL_REPORTS, kept / MODEL_REPORTS, dirs_exist_ok=True)
        shutil.copyfile(shipped / RECORD_FILE, kept / RECORD_FILE)


def _evaluations(built_in: BuiltInModel, data: list[Path], join_clips: bool) -> dict[str, list[str]]:
    """Return the options of `hf-sep evaluate` for each evaluation file, after checking that its corpus is there."""
    tests = MELODY_TESTS if built_in.task == MELODY else SEPARATION_TESTS
    if built_in.recommended and built_in.task != MELODY:
        tests = tests | LEAKAGE_TESTS | HARDER_TESTS
    # A paper's model that learned from joined clips is scored on them. The recommended ones share the peers' protocol.
    joined = ["--join-clips"] if join_clips and not built_in.recommended else []
    evaluations = {}
    for report, (corpus, *options) in tests.items():
        location = next((folder / corpus for folder in data if (folder / corpus).is_dir()), None)
        if location is None:
            raise DataError(f"{', '.join(map(str, data))}: has no folder {corpus}, which {built_in.name} is scored on")
        evaluations[report] = ["--data", str(location), *options, *(joined if corpus == "mir-1k" else [])]
    return evaluations


if __name__ == "__main__":
    main()
