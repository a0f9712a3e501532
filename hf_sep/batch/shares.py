"""Shares songs, GPUs and cores between the processes of a launcher or a job array."""

import datetime
import json
import os
from collections import Counter
from dataclasses import dataclass
from importlib.util import find_spec

from hf_sep.parallel import usable_cores

# Each row has the variables for the fields of `Process`: under torchrun and accelerate, Open MPI, and other MPIs.
LAUNCHERS = (
    ("RANK", "WORLD_SIZE", "LOCAL_RANK", "LOCAL_WORLD_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
)
LONGEST_WAIT = datetime.timedelta(days=20)


@dataclass(frozen=True)
class Process:
    """This process's place among those that a launcher started: on all machines, and on its own machine."""

    rank: int = 0
    count: int = 1
    local_rank: int = 0
    local_count: int = 1

    @classmethod
    def from_environment(cls) -> "Process":
        """Read the launcher's environment variables. Without any, this is the only process."""
        for names in LAUNCHERS:
            values = [os.environ.get(name, default) for name, default in zip(names, ("", "", "0", "1"), strict=True)]
            if all(value.isdecimal() for value in values) and int(values[0]) < int(values[1]):
                return cls(*map(int, values))
        return cls()

    def shard(self, of_job: tuple[int, int]) -> tuple[int, int]:
        """Return this process's part of a job's shard I of N, as a finer shard. Job arrays may count I from 0 or 1."""
        index, count = of_job
        return index % count + self.rank * count, count * self.count

    def device(self, requested: str) -> str:
        """Return the device to use. Under a launcher, each process takes a GPU of its own, if there are any."""
        if self.count == 1 or requested not in ("auto", "cuda") or not find_spec("torch"):
            return requested
        import torch

        return f"cuda:{self.local_rank % gpus}" if (gpus := torch.cuda.device_count()) else requested

    def threads(self, requested: int | None) -> int | None:
        """Return the number of threads to use. By default, the processes on one machine share its cores."""
        return requested or (max(1, usable_cores() // self.local_count) if self.local_count > 1 else None)

    def totals(self, own: Counter[str]) -> Counter[str] | None:
        """Add up the counts of all processes under torchrun. The first process gets the sum, and the others None.

        It waits for the other processes, since torchrun kills them all once one exits with an error. Without torchrun,
        each process keeps its own counts.
        """
        if self.count == 1 or "TORCHELASTIC_RUN_ID" not in os.environ:
            return own
        from torch.distributed import rendezvous

        store, *_ = next(rendezvous("env://", timeout=LONGEST_WAIT))
        key = f"hf_sep/{os.environ.get('TORCHELASTIC_RESTART_COUNT')}/"
        store.set(f"{key}{self.rank}", json.dumps(own))
        counts = [Counter[str](json.loads(store.get(f"{key}{rank}"))) for rank in range(self.count)]
        return sum(counts, Counter[str]()) if self.rank == 0 else None
