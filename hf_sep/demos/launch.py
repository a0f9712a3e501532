"""Starts a demo page."""

import importlib
import importlib.util
import logging
import os
from typing import Any

from hf_sep.errors import HfSepError
from hf_sep.registry.catalog import SPACES

MAX_MEGABYTES = 100
STYLE = """
.gradio-container { max-width: 1100px !important; margin: auto; width: 100% }
#scores { overflow-x: auto }
#scores :is(th, td) { word-break: normal; padding: 6px; font-size: 13px }
"""


def launch_demo(page: str = "studio", **options: Any) -> None:
    """Serve a demo page until the process is interrupted. It needs Gradio.

    Args:
        page: "studio" splits a song and finds its melody, and "compare" runs several separators side by side.
        options: Further arguments for Gradio's `launch`, such as `server_port`.
    """
    if page not in SPACES:
        raise HfSepError(f"{page}: not one of the demos ({', '.join(SPACES)})")
    if importlib.util.find_spec("gradio") is None:
        raise HfSepError('the demos need Gradio: pip install "gradio>=6.34"')
    os.environ["GRADIO_ANALYTICS_ENABLED"] = "False"
    import gradio as gr

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # With the system's fonts, a visitor's browser contacts no third party.
    theme = gr.themes.Default(primary_hue="indigo", font=["system-ui", "sans-serif"], font_mono=["monospace"])
    defaults = {
        "theme": theme,
        "css": STYLE,
        "footer_links": [],
        "max_file_size": f"{MAX_MEGABYTES}mb",
        "run_history": False,
    }
    importlib.import_module(f"hf_sep.demos.{page}").build().queue(max_size=20).launch(**defaults | options)
