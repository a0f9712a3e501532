"""Fills the slim wheel from the folder above: all of the code, and the models that run without torch."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SlimFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # An editable install reads the clone itself.
            return
        clone = Path(self.root).parent
        build_data["force_include"][str(clone / "hf_sep")] = "hf_sep"
        build_data["force_include"][str(clone / "spaces")] = "hf_sep/spaces"
        for speeds in sorted(clone.glob("model_cards/speeds-*.json")):
            build_data["force_include"][str(speeds)] = f"hf_sep/model_cards/{speeds.name}"
        for exported in sorted(clone.glob("model_cards/*/model.onnx")):
            build_data["force_include"][str(exported.parent)] = f"hf_sep/model_cards/{exported.parent.name}"
