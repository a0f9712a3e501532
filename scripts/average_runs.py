"""Writes the mean of two runs' weights, where the second went on from the first. It keeps some of what each knows."""

import argparse
import json
from pathlib import Path

from hf_sep.files import write_json
from hf_sep.modeling.loading import load_model
from hf_sep.registry.folder import RECORD_FILE
from hf_sep.training.averaging import AVERAGED_FOLDER
from hf_sep.training.lineage import add_parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("earlier", "later", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--step", type=int, help="take the later run's moving average at this checkpoint, not its best")
    arguments = parser.parse_args()
    if arguments.output.exists():
        parser.error(f"{arguments.output}: exists already")
    later = arguments.later
    if arguments.step:
        later = later / "checkpoints" / f"checkpoint-{arguments.step}" / AVERAGED_FOLDER
    if not later.is_dir():
        parser.error(f"{later}: is no folder")
    earlier, model = load_model(arguments.earlier).state_dict(), load_model(later)
    model.load_state_dict({name: (values + earlier[name]) / 2 for name, values in model.state_dict().items()})
    model.save_pretrained(arguments.output)
    first, second = (json.loads((run / RECORD_FILE).read_bytes()) for run in (arguments.earlier, arguments.later))
    if arguments.step:
        second["best_step"] = arguments.step
    if "parents" in second:  # A record from before lineages were kept has none to add to.
        add_parent(second, "averaged_with", arguments.earlier.as_posix(), arguments.earlier)
        first.pop("lineage", None)
    write_json(arguments.output / RECORD_FILE, second | {"averaged_with": first})


if __name__ == "__main__":
    main()
