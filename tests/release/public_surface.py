"""Every public name, argument and flag, with its default and its kind, as flat text."""

import argparse
import inspect
from importlib import import_module
from importlib.metadata import entry_points
from unittest import mock

import momentem


def public_surface():
    result = momentem.fit("Ozone ~ Solar.R * Wind", momentem.load_dataset("airquality"))
    objects = {
        "momentem": momentem,
        "kernels": momentem.kernels,
        "Result": result,
        "Bootstrap": result.bootstrap(2, seed=1),
        "Simulation": momentem.simulate(50, 3, seed=1),
        "Summary": result.summary(),
        "HypothesisTest": result.wald_test("Wind = 0"),
        "JohnsonNeyman": result.johnson_neyman("Wind", "Solar.R"),
        "Verdict": result.check(),
        "Imputations": result.impute(2, seed=1),
        "Pooled": momentem.pool([result, result]),
        "Sensitivity": result.sensitivity("Solar.R", [1]),
    }
    surface = {}
    for owner, thing in objects.items():
        for name in (name for name in dir(thing) if name[0] != "_"):
            surface[f"{owner}.{name}"] = "present"
            if inspect.isroutine(getattr(type(thing), name, None)) or inspect.ismodule(thing):
                surface |= _arguments(f"{owner}.{name}", getattr(thing, name))
    (script,) = entry_points(group="console_scripts", name="momentem")
    surface |= _flags("momentem", _parser_of(script.load()))
    return surface | _flags("codegen", _parser_of(import_module("codegen.__main__").main))


def _arguments(name, function):
    if not inspect.isroutine(function):
        return {}
    found = {}
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if argument.kind is argument.KEYWORD_ONLY else f"position {place}"
        default = "required" if argument.default is argument.empty else repr(argument.default)
        found[f"{name}({argument.name})"] = f"{where}, {default}"
    return found


def _parser_of(main):
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        try:
            main()
        except StopIteration:
            return parse.call_args.args[0]


def _flags(command, parser):
    found = {}
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, inner in action.choices.items():
                found |= _flags(f"{command} {name}", inner)
            continue
        for flag in action.option_strings or [action.dest]:
            meaning = action.dest, action.nargs, action.const, action.default, action.required
            found[f"{command} {flag}"] = repr(meaning)
            found |= {f"{command} {flag} {choice}": "present" for choice in action.choices or []}
    return found
