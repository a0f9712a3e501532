import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
TORCHRUN = ["-m", "torch.distributed.run", "--nproc_per_node", "2", "--standalone", "--local_addr", "127.0.0.1", "-m"]


@dataclass
class Result:
    code: int
    out: str
    err: str

    def succeeded(self):
        assert self.code == 0, self.err
        return self

    def failed_with(self, *phrases):
        assert self.code == 1, self.out + self.err
        assert "Traceback" not in self.err
        errors = "\n".join(line for line in self.err.splitlines() if line.startswith("hf-sep: error: "))
        assert errors
        for phrase in phrases:
            assert str(phrase) in errors


def python(*arguments, cwd=None, **environment):
    """A fresh process."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=400)
    return Result(done.returncode, done.stdout, done.stderr)


def files_in(folder):
    """Without the record of finished work."""
    paths = [path for path in Path(folder).rglob("*") if path.is_file() and path.parent.name != ".hf-sep"]
    return sorted(path.relative_to(folder).as_posix() for path in paths)
