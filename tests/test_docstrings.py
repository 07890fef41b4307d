"""Runs the example in the docstring of every public name."""

import doctest
import inspect

import pytest

import fastcount as fc

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (fc, fc.states, fc.metrics)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


@pytest.mark.parametrize("name", [x for x in PUBLIC if inspect.isfunction(PUBLIC[x])])
def test_every_function_has_an_example(name):
    assert ">>>" in PUBLIC[name].__doc__


@pytest.mark.parametrize("name", [x for x in PUBLIC if ">>>" in PUBLIC[x].__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    # Only its own name is known, so that the example works when it is pasted after an import.
    example = doctest.DocTestParser().get_doctest(
        thing.__doc__, {thing.__name__: thing}, name, None, 0
    )
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))
