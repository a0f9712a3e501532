"""States the licence of a model's weights, for its card's metadata and its LICENSE file."""

import re
from dataclasses import dataclass
from typing import Any

from hf_sep.registry.folder import LICENCE_FILE
from hf_sep.registry.generated import with_stamp

# The Hub knows these identifiers of licences. Any other licence has to be declared as "other".
HUB_LICENCES = re.compile(
    r"mit|apache-2\.0|mpl-2\.0|isc|unlicense|wtfpl|zlib|ncsa|postgresql|ms-pl|afl-3\.0|artistic-2\.0|bsl-1\.0"
    r"|bsd(-2-clause|-3-clause(-clear)?)?|gpl(-[23]\.0)?|lgpl(-2\.1|-3\.0|-lr)?|agpl-3\.0|gfdl"
    r"|cc|cc0-1\.0|cc-by-(2\.0|2\.5|[34]\.0)|cc-by-sa-[34]\.0|cc-by-nd-4\.0|cc-by-nc(-sa)?-[234]\.0|cc-by-nc-nd-[34]\.0"
    r"|ecl-2\.0|epl-[12]\.0|etalab-2\.0|eupl-1\.1|lppl-1\.3c|osl-3\.0|ofl-1\.1"
    r"|c-uda|cdla-sharing-1\.0|cdla-permissive-[12]\.0|odc-by|odbl|pddl"
    r"|openrail(\+\+)?|(bigscience|creativeml|bigcode)-openrail-m|bigscience-bloom-rail-1\.0"
)
RESEARCH_TERMS = (
    "These weights are for research and personal use. They were trained on recordings whose terms allow no more, or "
    "that state no terms, or they build on weights that were. README.md names the sources."
)
SOURCE_TERMS = (
    "These weights derive from the checkpoint {source}, and keep its terms. Its licence is given as: {licence}. "
    "The full terms are with that checkpoint."
)
CODE_TERMS = "These terms are about the weights. The code of hf_sep is under the MIT licence."


@dataclass(frozen=True)
class Licence:
    """A licence's `metadata` for a card. One that is not on the Hub's list also has the `text` of a LICENSE file."""

    metadata: dict[str, str]
    text: str | None = None


def licence_of(config: dict[str, Any], is_research_only: bool) -> Licence:
    """Return the licence of a model's weights. A converted checkpoint keeps that of its source."""
    if is_research_only:
        return _other("research-and-personal-use", RESEARCH_TERMS)
    stated = str(config.get("source_licence") or "").strip()
    name = re.sub(r"[^a-z0-9.]+", "-", stated.lower()).strip("-")
    if not stated:
        return Licence({})
    if name.startswith("unknown"):
        return Licence({"license": "unknown"})
    if listed := HUB_LICENCES.fullmatch(stated.lower().replace(" ", "-")):
        return Licence({"license": listed[0]})
    return _other(name or "other", SOURCE_TERMS.format(source=config.get("source"), licence=stated))


def _other(name: str, terms: str) -> Licence:
    metadata = {"license": "other", "license_name": name, "license_link": LICENCE_FILE}
    return Licence(metadata, with_stamp(LICENCE_FILE, f"{terms}\n\n{CODE_TERMS}\n\n"))
