"""Every public function explains itself, and its example runs."""

import ast
import inspect

import pytest
import references
from matplotlib import pyplot
from support import study

import mis_em

DOCUMENTED = dict(references.documented())
EXAMPLES = {name: references.sections(thing).get("Example") for name, thing in DOCUMENTED.items()}
# These take minutes or a cluster. Other tests run them, so here only their calls are checked.
COSTLY = {"refine", "converge", "crosscheck", "collect", "check_boards"}


@pytest.mark.parametrize("name", [n for n, thing in DOCUMENTED.items() if inspect.isroutine(thing)])
def test_a_function_gives_its_arguments_its_result_and_an_example(name):
    signature, sections = inspect.signature(DOCUMENTED[name]), references.sections(DOCUMENTED[name])
    described = [argument.strip("*") for argument in references.arguments(sections.get("Args", ""))]
    assert described == [each for each in signature.parameters if each != "self"]
    assert ("Returns" in sections) == (signature.return_annotation not in (None, "None"))
    assert name.rpartition(".")[2] in sections["Example"]


@pytest.mark.parametrize("name", [name for name in EXAMPLES if EXAMPLES[name]])
def test_an_example_runs(name, tiny_run, monkeypatch, no_pictures):
    monkeypatch.chdir(tiny_run.rename(tiny_run.with_name("out")).parent)
    nodes = ast.walk(ast.parse(EXAMPLES[name]))
    calls = [each for each in nodes if isinstance(each, ast.Call)]
    costly = [each for each in calls if getattr(each.func, "attr", "") in COSTLY]
    for call in costly:
        keywords = {each.arg: each.value for each in call.keywords}
        inspect.signature(getattr(mis_em, call.func.attr)).bind(*call.args, **keywords)
    if not costly:
        given = {"mis_em": mis_em, "study": study(), "results": mis_em.open_results("out")}
        exec(EXAMPLES[name], given)
        pyplot.close("all")
