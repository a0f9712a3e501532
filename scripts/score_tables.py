"""Rewrites the tables of scores in the docs, each below a <!-- scores: NAME -->, from evaluation files and reports."""

import csv
import html
import json
import re
import statistics
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from hf_sep.experiments.experiment import load_experiment
from hf_sep.experiments.report import REPORT_FILE
from hf_sep.hub.markdown import table
from hf_sep.training.recipe import built_in_recipes, load_recipe

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks/results"
BLOCK = re.compile(r"(<!-- scores: (\S+) -->\n).*?(<!-- -->)", re.DOTALL)

# Each separator's name in the tables, and in the file of speeds.
SEPARATORS = {
    "vocals-fast": ("`vocals-fast`, the default", "vocals-fast"),
    "vocals-best": ("`vocals-best`", "vocals-best"),
    "htdemucs": ("`htdemucs`", "htdemucs"),
    "spleeter": ("Spleeter, for comparison", "Spleeter"),
}
# The name in its paper of each separator that had a short run, and its number of parameters.
PAPERS = {
    "dnn1": ("DNN1", "1,314,818"),
    "dnn2": ("DNN2", "7,088,130"),
    "cvpnn": ("CVPNN", "3,944,454"),
    "dnn3": ("DNN3", "8,664,066"),
    "wvpnn": ("WVPNN", "3,944,454"),
    "hybrid": ("Hybrid", "3,813,122"),
    "dense-unet": ("Dense-UNet", "60,474"),
    "dense-unet-wide": ("Wide Dense-UNet", "288,870"),
    "sa-dense-unet": ("Self-attention Dense-UNet", "289,632"),
}
MULTIRES = {
    "multires-melody-960": "CNN-960",
    "multires-melody-64": "CNN-64",
    "multires-melody-first-stage": "Multi-CNN",
    "multires-melody-no-pretraining": "No pre-training",
    "multires-melody": "Proposed",
}


def folder(model: str) -> Path:
    """Models whose weights are not shipped keep their record and their scores beside the benchmarks."""
    shipped = ROOT / "model_cards" / model
    return shipped if shipped.is_dir() else RESULTS / model


def short_run(model: str) -> Path:
    """A paper's short runs had equal examples, so their scores stay when longer training replaces them."""
    kept = RESULTS / model
    return kept if kept.is_dir() else folder(model)


def last_recipe(model: str) -> str:
    """Return the recipe that a paper's model ends with. Each `-long` one is known by the run that it starts from."""
    start = load_recipe(str(folder(model) / "training.json")).model.start_from
    longer = (name for name in built_in_recipes() if name.startswith(f"{model}-long"))
    return next((name for name in longer if load_recipe(name).model.start_from == start), model)


def report(model: str, corpus: str, place: Callable[[str], Path] = folder) -> Path:
    return place(model) / "evaluation" / f"{corpus}.json"


def read(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes()))


def score(model: str, corpus: str, metric: str, stem: str = "vocals", place: Callable[[str], Path] = folder) -> str:
    value = read(report(model, corpus, place))["overall"]["estimates"][stem][metric]
    return f"{value:.1f}" if stem == "melody" else f"{value:.2f}"


def separators() -> str:
    timed = read(ROOT / "model_cards/speeds-separation.json")
    rows = [
        [
            label,
            *(score(model, corpus, "sdr") for corpus in ("songs-long", "songs", "hard-cases")),
            score(model, "mir-1k", "gnsdr"),
            f"{timed[timed_as]:.0f}",
        ]
        for model, (label, timed_as) in SEPARATORS.items()
    ]
    return table(["Vocals, dB", "Long songs", "Short songs", "Hard cases", "MIR-1K", "Times real time"], rows)


def speeds() -> str:
    rows = []
    for task, peer in [("separation", "Spleeter"), ("melody", "Melodia")]:
        found = read(ROOT / f"model_cards/speeds-{task}.json")
        rows += [[name, f"{speed:.1f}", f"{speed / found[peer]:.2f} times {peer}"] for name, speed in found.items()]
    return table(["System", "Times real time", "Against the peer"], rows)


def ghost_vocals() -> str:
    rows = []
    for model, (label, _) in SEPARATORS.items():
        if (path := report(model, "game-instrumentals")).is_file():
            found = read(path)["overall"]["estimates"]["vocals"]
            rows.append([label, f"{found['ghost_seconds']} of {found['instrumental_seconds']:,}"])
    return table(["Separator", "Seconds with ghost vocals"], rows)


def leakage() -> str:
    rows = []
    for stem, played in [("accompaniment", "Accompaniment"), ("vocals", "Voice")]:
        for corpus, name in [("mir-1k", "MIR-1K"), ("songs", "songs")]:
            clips = read(report("vocals-fast", f"{corpus}-{stem}"))["clips"]
            down = [clip["scores"]["estimates"][stem]["sdr"] for clip in clips]
            figures = (f"{summary(down):.1f}" for summary in (statistics.fmean, statistics.median, min))
            rows.append([f"{played}, {name}", *figures, f"{sum(each < 25 for each in down)} of {len(down)}"])
    return table(["Played alone", "Mean, dB down", "Median", "Worst", "Clips under 25 dB"], rows)


def built_in_separators() -> str:
    rows = []
    for model in ("wvpnn", "cvpnn", "hybrid", "dense-unet", "sa-dense-unet", "mask-net"):
        on_mir_1k = [score(model, "mir-1k", metric) for metric in ("gnsdr", "gsir", "gsar")]
        rows.append([f"`{model}`", f"`{last_recipe(model)}`", *on_mir_1k, score(model, "songs", "sdr")])
    return table(["Vocals, dB", "Last recipe", "MIR-1K, GNSDR", "GSIR", "GSAR", "Short songs, SDR"], rows)


def short_runs() -> str:
    timed, rows = read(RESULTS / "speeds.json"), []
    for model, (system, parameters) in PAPERS.items():
        record = read(short_run(model) / "training.json")
        hours = (
            record["steps"] * record["recipe"]["training"]["batch_size"] * record["recipe"]["mixing"]["seconds"] / 3600
        )
        budget = f"{hours:.1f} h in {record['steps']:,} steps"
        gnsdr = score(model, "mir-1k", "gnsdr", place=short_run)
        rows.append([f"`{model}`", system, parameters, f"{timed[model]:.1f}", budget, gnsdr])
    return table(["Recipe", "System", "Parameters", "Speed", "Remixes trained on", "Vocal GNSDR, dB"], rows)


def markdown(*tables: list[list[str]]) -> str:
    return "\n\n".join(table(header, rows) for header, *rows in tables)


def reproduced(paper: str, title: str) -> list[list[list[str]]]:
    """Return the cells of the scores and of the claims under a title, from the kept report of `hf-sep reproduce`."""
    text = (RESULTS / "reproduced" / paper / REPORT_FILE).read_text(encoding="utf-8")
    section = next(each for each in text.split("\n## ") if each.startswith(title))
    tables = (part.splitlines() for part in section.split("\n\n") if part.startswith("|"))
    return [[line[2:-2].split(" | ") for line in (header, *rows)] for header, _, *rows in tables]


def vector_products() -> str:
    return markdown(*reproduced("vector-products", "Table 1"))


def hybrid_and_others() -> str:
    return markdown(*reproduced("hybrid", "Table 2"))


def hybrid_sweeps() -> str:
    rows = []
    for sweep in load_experiment("hybrid")[0].tables[1:]:
        (_, *scores), (_, *claims) = reproduced("hybrid", sweep.title)
        verdicts = {difference.partition(" less ")[2]: verdict for _, difference, *_, verdict in claims}
        rows += [[setting, gnsdr, verdicts.get(setting, "the paper's choice")] for setting, _, gnsdr, *_ in scores]
    return html.unescape(table(["Setting", "Vocal GNSDR, dB", "The lead of the paper's choice"], rows))


def split_controls() -> str:
    (_, *scores), _ = reproduced("hybrid", "Table 2")
    rpca = [gnsdr.split()[0] for system, source, gnsdr, *_ in scores if system == "RPCA" and source.endswith("split")]
    corpora = ("mir-1k-random", "mir-1k")
    controls = {
        "RPCA, vocal GNSDR in dB": rpca,
        "Spleeter, vocal GNSDR in dB": [score("spleeter", corpus, "gnsdr") for corpus in corpora],
        "Melodia, overall accuracy in %": [
            score("melodia", corpus, "overall_accuracy", "melody") for corpus in corpora
        ],
    }
    rows = [
        [name, random, strict, f"{Decimal(random) - Decimal(strict):+}"] for name, (random, strict) in controls.items()
    ]
    return table(["System", "The random split's test clips", "Held-out singers", "Difference"], rows)


def dense_unet_means() -> str:
    return markdown(*reproduced("dense-unets", "Table 1"))


def dense_unet_medians() -> str:
    return markdown(*reproduced("dense-unets", "Table 2"))


def hybrid() -> str:
    rows = [
        ["Held-out singers", score("hybrid", "mir-1k", "gnsdr", place=short_run)],
        ["Every sixth training clip", score("hybrid", "mir-1k-train", "gnsdr", place=short_run)],
    ]
    return table(["The short run on MIR-1K", "Vocal GNSDR, dB"], rows)


def accuracies(model: str) -> list[str]:
    return [score(model, corpus, "overall_accuracy", "melody") for corpus in ("mir-1k", "adc2004", "mirex05")]


def multires_variants() -> str:
    """Join the melody paper's first two tables, which both have the Multi-CNN."""
    pairs = zip(reproduced("melody", "Table 1"), reproduced("melody", "Table 2"), strict=True)
    return markdown(*(first + [line for line in second if line not in first] for first, second in pairs))


def multires_elsewhere() -> str:
    rows = []
    for part, corpus in [("a", "MIR-1K"), ("c", "ADC2004"), ("d", "MIREX05")]:
        _, *lines = reproduced("melody", f"Table 3 ({part})")[0]
        accuracies = {(system, source): cells[-1] for system, source, *cells in lines}
        sources = ["published", "random split", "strict split"]
        for system in ("Proposed for Table 3", "MCDNN"):
            rows.append([corpus, system.split()[0], *(accuracies[system, source] for source in sources)])
    return table(["OA on", "System", *map(str.capitalize, sources)], rows)


def multires_short_runs() -> str:
    rows = [
        [system, f"`{model}`", score(model, "mir-1k", "overall_accuracy", "melody", short_run)]
        for model, system in MULTIRES.items()
    ]
    return table(["System", "Recipe", "OA on held-out singers"], rows)


def melody() -> str:
    rows = [
        ["`melody-fast`", *accuracies("melody-fast")],
        ["HTDemucs, then SwiftF0", *accuracies("htdemucs-swift-f0")],
        ["Melodia", *accuracies("melodia")],
        ["`multires-melody`", *accuracies("multires-melody")],
        ["Its paper, published (another split of MIR-1K)", "80.5", "58.6", "82.3"],
    ]
    return table(["Overall accuracy, %", "MIR-1K", "ADC2004", "MIREX05"], rows)


def notes_and_silence() -> str:
    measures = {
        "Whole songs against karaoke charts, in any octave": ("charted-songs", "note_f1_any_octave"),
        "A voice alone (SSVD)": ("ssvd", "note_f1_100ms"),
        "The same, with onsets within 50 ms": ("ssvd", "note_f1_50ms"),
    }
    notes = [[name, score("melody-fast", *key, "melody")] for name, key in measures.items()]
    played = {
        "songs": "The songs' accompaniments",
        "game-instrumentals": "Instrumental music from games",
        "mir-1k": "MIR-1K's accompaniments",
        "hard-cases": "The hard cases' accompaniments",
    }
    metrics = ("voicing_false_alarm", "false_notes_per_minute")
    ghosts = [
        [name, *(score("melody-fast", f"{corpus}-accompaniment", metric, "melody") for metric in metrics)]
        for corpus, name in played.items()
    ]
    header = ["Music without a voice", "False alarms, %", "False notes a minute"]
    return f"{table(['Notes, with onsets within 100 ms', 'F1, %'], notes)}\n\n{table(header, ghosts)}"


def mask_study() -> str:
    published = {("plain", "10", "512"): "19.8 for the vocals", ("plain", "5", "341"): "21.1 for the accompaniment"}
    shown = [("plain", "20", "1025"), *published, ("overlapping", "5", "341"), ("mel", "5", "341"), ("mel", "5", "128")]
    with (RESULTS / "mask-study/mask-study.csv").open() as file:
        rows = [
            [
                f"{row['mask']}, {row['averaging']}, {row['time_cells']} by {row['bands']}",
                f"{int(row['weights']):,}",
                published.get(key, ""),
                *(row[score] for score in ("vocals_snr", "accompaniment_snr", "vocals_sdr")),
            ]
            for row in csv.DictReader(file)
            if (key := (row["averaging"], row["time_cells"], row["bands"])) in shown
        ]
    return table(["Mask", "Weights", "Published SNR", "Vocal SNR", "Accompaniment SNR", "Vocal SDR"], rows)


def mask_networks() -> str:
    rows = [
        [
            f"`{model}`",
            size["mask"],
            f"{size['parameters']:,}",
            f"{size['speed']:.0f}",
            *(score(model, "mir-1k", metric, place=short_run) for metric in ("gnsdr", "sdr")),
            f"{size['ideal_sdr']:.2f}",
        ]
        for model, size in read(RESULTS / "mask-study/networks.json").items()
    ]
    return table(["Recipe", "Mask", "Parameters", "Speed", "GNSDR", "SDR", "The ideal mask's SDR"], rows)


TABLES: dict[str, Callable[[], str]] = {
    each.__name__: each
    for each in (
        separators,
        speeds,
        ghost_vocals,
        leakage,
        built_in_separators,
        short_runs,
        vector_products,
        hybrid_and_others,
        hybrid_sweeps,
        split_controls,
        dense_unet_means,
        dense_unet_medians,
        hybrid,
        melody,
        notes_and_silence,
        multires_variants,
        multires_elsewhere,
        multires_short_runs,
        mask_study,
        mask_networks,
    )
}


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def renewed(text: str) -> str:
    return BLOCK.sub(lambda match: f"{match[1]}{TABLES[match[2]]()}\n{match[3]}", text)


if __name__ == "__main__":
    for page in pages():
        page.write_text(renewed(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
