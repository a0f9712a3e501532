"""Processes that start with torch already imported, which saves each several seconds."""

import gc
import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path

from tests.support.commands import Result, python

# The slow imports below transformers. The Hugging Face libraries read the environment as they are imported, and our
# own code registers itself with them, so each process imports those anew.
PRELOADED = ["torch", "torch._dynamo", "torch.distributed.fsdp", "torch.onnx", "sklearn.metrics", "pyarrow.dataset"]
PRELOADED += ["av", "httpcore2", "httpx2", "jinja2", "onnx", "yaml"]


def warm_python(option, target, *arguments, cwd=None, **environment):
    """Like `python`, for `-m MODULE` and `-c PROGRAM`. A test of what gets imported needs `python` itself."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return python(option, target, *arguments, cwd=cwd, **environment)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", *PRELOADED])
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, "out"), Path(folder, "err")]
        command = [option, target, *map(str, arguments)]
        process = context.Process(target=_run, args=(command, cwd or os.getcwd(), os.environ | environment, outputs))
        process.start()
        process.join(timeout=400)
        process.kill()
        return Result(process.exitcode, *(path.read_text() for path in outputs))


def _run(command, cwd, environment, outputs):
    gc.freeze()  # Otherwise the collector would walk through all that was preloaded, again and again.
    multiprocessing.set_start_method(None, force=True)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = ["", *filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))]
    option, target, *arguments = command
    sys.argv = [option, *arguments]
    if option == "-m":
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        exec(target, {"__name__": "__main__"})
