"""Every task fills in the whole of the description that the shared code reads."""

import inspect

import pytest

import hf_sep
from hf_sep.registry.catalog import PACKAGE
from hf_sep.tasks import Task, all_tasks

FILES = {"api", "examples", "metrics", "modeling", "outputs", "pipeline", "scoring", "spec", "stream", "validation"}


@pytest.mark.parametrize("task", all_tasks(), ids=lambda task: task.name)
def test_a_task_has_every_file_and_every_part(task):
    assert {path.stem for path in (PACKAGE / "tasks" / task.name).glob("*.py")} >= FILES
    parts = {name: getattr(task, name) for name in inspect.get_annotations(Task)}
    assert not [name for name, part in parts.items() if inspect.isabstract(part)]
    assert task.predictor.task == task.default_files.task == task.name
    assert task.default_files.kind in task.output_kinds


def test_a_config_with_an_unknown_task_is_refused():
    with pytest.raises(hf_sep.HfSepError, match="unknown task 'lyrics'"):
        hf_sep.VocalsFastConfig(task="lyrics")
