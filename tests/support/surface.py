"""Describes what hf_sep promises its users, and finds the promises that a later version breaks.

A description maps each promise, such as a flag or a function, to the facts that give it its meaning. Running this file
prints the description of whichever hf_sep is imported, which is how a release gets its file in `tests/released`.
"""

import argparse
import dataclasses
import inspect
import json
import typing
from contextlib import suppress

import hf_sep
from hf_sep.cli.commands import build_parser
from hf_sep.registry.catalog import ARCHITECTURES, BUILT_IN_MODELS, OPEN_CHECKPOINTS
from hf_sep.training.recipe import built_in_recipes, load_recipe

# A flag's type is known by what it makes of these words, so the function behind it may be renamed or accept more.
SAMPLE_WORDS = ("0", "64", "0.5", "-3", "1:30", "50%", "1/2", "128k", "MP3")
FOREIGN_BASES = ("Exception", "FeatureExtractionMixin", "Module", "Pipeline", "PreTrainedConfig", "PreTrainedModel")
MAY_GROW = ("accepts", "bases", "choices")


def describe():
    promises = describe_commands(build_parser()) | _recipe_keys()
    for name in hf_sep.__all__:
        promises |= describe_object(f"hf_sep.{name}", getattr(hf_sep, name))
    promises |= {f"recipe {name}": {} for name in built_in_recipes()}
    promises |= {f"model {name}": {"task": model.task} for name, model in BUILT_IN_MODELS.items()}
    promises |= {f"model {name}": {"task": "separation"} for name in OPEN_CHECKPOINTS}
    return promises | {f"architecture {each.model_type}": {"task": each.task} for each in ARCHITECTURES}


def broken_promises(released, current):
    """Returns a line for each promise that has gone or changed. Additions that nobody has to use break nothing."""
    broken = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        for fact, then in released[name].items():
            now = current[name].get(fact)
            if fact == "choices" and None in (then, now):  # None allows any value.
                kept = now is None
            elif fact in MAY_GROW:
                kept = set(then) <= set(now or ())
            elif fact == "excludes":  # A new flag may exclude a released one, since no script gives both.
                command = name.rpartition(" ")[0]
                kept = {flag for flag in now if f"{command} {flag}" in released} <= set(then)
            elif fact == "requires":
                kept = set(now or ()) <= set(then)
            else:
                kept = now == then
            if not kept:
                broken.append(f"{name}: {fact} was {then}, and is {now}")
    return sorted(broken)


def describe_commands(parser, command="hf-sep"):
    promises, required = {}, []
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                promises |= describe_commands(subparser, f"{command} {name}")
        elif not isinstance(action, argparse._HelpAction):
            names = action.option_strings or [f"argument {positionals.index(action) + 1}"]
            facts = _argument_facts(parser, action)
            promises |= {f"{command} {name}": facts for name in names}
            required += names[-1:] if action.required and action.nargs != "*" else []
    return {command: {"requires": required}} | promises


def _argument_facts(parser, action):
    groups = [group._group_actions for group in parser._mutually_exclusive_groups if action in group._group_actions]
    facts = {
        "action": type(action).__name__,
        "values": action.nargs,
        "default": str(action.default),
        "choices": None if action.choices is None else list(action.choices),
        "excludes": [other.option_strings[-1] for group in groups for other in group if other is not action],
        "accepts": [],
    }
    for word in SAMPLE_WORDS if action.type else ():
        with suppress(ValueError, argparse.ArgumentTypeError):
            facts["accepts"].append(f"{word} as {action.type(word)}".replace("\\", "/"))
    return facts


def describe_object(name, value):
    """Of a class, only the members that hf_sep defines are described, because the others change with transformers."""
    if not inspect.isclass(value):
        return _signature(name, value)
    bases = [base.__name__ for base in value.__mro__[1:] if base.__name__ in (*hf_sep.__all__, *FOREIGN_BASES)]
    promises, is_config = {name: {"bases": bases}}, "PreTrainedConfig" in bases
    for owner in filter(_is_ours, reversed(value.__mro__)):
        for member in {**vars(owner), **inspect.get_annotations(owner)}:
            if member.startswith("_") and member != "__call__" and (member != "__init__" or is_config):
                continue
            found = getattr(value, member, None)
            if inspect.isroutine(found) and callable(found):
                promises |= _signature(f"{name}.{member}", found)
            else:
                is_plain = isinstance(found, bool | int | float | str | tuple | list)
                promises[f"{name}.{member}"] = {"default": json.dumps(found)} if is_plain else {}
    return promises


def _is_ours(kind):
    return kind.__module__.startswith("hf_sep.")


def _signature(name, function):
    promises, required = {}, []
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            promises[f"{name}({'*' if parameter.kind == parameter.VAR_POSITIONAL else '**'})"] = {}
            continue
        facts = {} if parameter.kind == parameter.KEYWORD_ONLY else {"position": position}
        facts |= {} if parameter.kind == parameter.POSITIONAL_ONLY else {"keyword": True}
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts["default"] = repr(parameter.default)
        promises[f"{name}({parameter.name})"] = facts
    return {name: {"requires": required}} | promises


def _recipe_keys():
    recipe = load_recipe("from-scratch", ["sources.NAME.path=songs"])
    tables = {name: getattr(recipe, name) for name in ("model", "mixing", "training")}
    promises = {}
    for table, settings in (tables | {"sources.NAME": recipe.sources["NAME"]}).items():
        types = typing.get_type_hints(type(settings))
        for key, default in dataclasses.asdict(type(settings)()).items():
            choices = list(typing.get_args(types[key])) if typing.get_origin(types[key]) is typing.Literal else None
            promises[f"recipe key {table}.{key}"] = {"default": json.dumps(default), "choices": choices}
    return promises


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(describe().items())]
    print("{\n" + ",\n".join(lines) + "\n}")
