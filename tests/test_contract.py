"""What every public model and result has in common."""

import inspect
import pickle
import re
from functools import cache

import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.report.summary import Brief, Result
from tests.report.make_stored import STORED, risk_results

CLASSES = [getattr(fs.results, name) for name in fs.results.__all__]
RESULTS = [cls for cls in CLASSES if hasattr(cls, "summary")]


def models(data):
    target, panel = data.iloc[:, 0], data.iloc[:, 1:]
    quarterly = target.iloc[2::3].rename(index=lambda month: month.asfreq("Q"))
    return [
        fs.FactorSparseVAR(data),
        fs.FactorAugmentedRegression(target, panel=panel, horizon=1),
        fs.FactorAugmentedSystem(data.iloc[:, :2], panel=panel, horizons=[1, 2]),
        fs.FactorAugmentedProbit(target > 0, panel=panel, horizon=1),
        fs.FactorAugmentedLogit(target > 0, panel=panel, horizon=1),
        fs.FactorAugmentedQuantReg(target, panel=panel, horizon=1),
        fs.LocalProjections(target, panel.iloc[:, 0]),
        fs.Nowcast(quarterly, panel=panel),
    ]


@cache
def examples():
    """One result of each class, from the stored files."""
    made = {type(result): result for result in risk_results().values()}
    for path in sorted(STORED.glob("format-[2-9]/*.fsvar")):
        result = fs.load(path)
        made[type(result)] = result
    regression = made[fs.results.FactorAugmentedRegressionResults]
    forecast = made[fs.results.AverageResults].get_forecast(2)
    nowcast = made[fs.results.NowcastResults].get_forecast()
    paths, prediction = forecast.simulate(20, rng=0), regression.get_prediction()
    for result in (forecast, nowcast, paths, prediction, regression.test_sparse(0)):
        made[type(result)] = result
    return made | {fs.results.Intervals: forecast}


def subclasses(cls):
    return {cls}.union(*map(subclasses, cls.__subclasses__()))


@pytest.mark.slow
def test_every_result_class_is_exported():
    assert {cls for cls in subclasses(Result) if hasattr(cls, "summary")} == set(RESULTS)
    assert examples().keys() == set(RESULTS)


@pytest.mark.slow
def test_a_models_repr_is_one_line_whatever_the_names():
    data = fs.datasets.simulate(120, 8, rng=0).data.add_suffix("\nmore")
    data.index = pd.period_range("2000-01", periods=120, freq="M")
    made = models(data)
    public = {cls for cls in map(vars(fs).get, fs.__all__) if hasattr(cls, "fit")}
    assert set(map(type, made)) == public
    for model in made:
        assert repr(model).startswith(f"<{type(model).__name__}: ") and "\n" not in repr(model)
        assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


@pytest.mark.slow
@pytest.mark.parametrize("cls", RESULTS, ids=lambda cls: cls.__name__)
def test_repr_and_title(cls):
    result = examples()[cls]
    assert "\n" not in repr(result) and len(repr(result)) <= 100 and " at 0x" not in repr(result)
    assert inspect.signature(cls.summary).parameters["title"].kind == inspect.Parameter.KEYWORD_ONLY
    titled = result.summary(title="R&D <b>")
    assert titled.as_text().splitlines()[0].strip() == "R&D <b>"
    assert r"R\&D" in titled.as_latex() and "R&amp;D &lt;b&gt;" in titled.as_html()
    assert "R&D" not in result.summary().as_text()
    with pytest.raises(TypeError, match="title must be text"):
        result.summary(title=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cls", [c for c in CLASSES if hasattr(c, "save")], ids=lambda c: c.__name__
)
def test_what_saves_loads(cls, tmp_path):
    result = examples()[cls]
    result.save(tmp_path / "result")
    assert cls.load(tmp_path / "result").summary().as_csv() == result.summary().as_csv()
    other = fs.results.News if cls is fs.results.Network else fs.results.Network
    with pytest.raises(ValueError, match=f"holds {cls.__name__}, not .* fsvar_stats.load"):
        other.load(tmp_path / "result")


def public_callables():
    """The functions and models, and each method of a public class that this package defines."""
    exported = [getattr(package, name) for package in (fs, fs.datasets) for name in package.__all__]
    callables = {}
    for owner in (*exported, *CLASSES):
        if inspect.isfunction(owner) or (hasattr(owner, "fit") and owner not in CLASSES):
            callables[owner.__qualname__] = owner
        if inspect.isclass(owner):
            for name, method in inspect.getmembers(owner, inspect.isroutine):
                module = getattr(method, "__module__", None) or ""
                if not name.startswith("_") and module.startswith("fsvar_stats"):
                    callables[method.__qualname__] = method
    return callables


def test_docstrings_have_each_parameter_and_what_is_returned():
    lacking, callables = [], public_callables()
    assert len(callables) > 100
    for name, function in callables.items():
        _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.M)
        sections = dict(zip(parts[::2], parts[1::2], strict=True))
        entries = re.findall(r"^(\S[^:\n]*)", sections.get("Parameters", ""), flags=re.M)
        documented = {word.strip(" *\\") for entry in entries for word in entry.split(",")}
        signature = inspect.signature(function)
        named = (p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD)
        arguments = {parameter.name for parameter in named} - {"self"}
        lacking += [f"{name}: {argument}" for argument in sorted(arguments - documented)]
        returns = not inspect.isclass(function) and signature.return_annotation is not None
        if returns and "Returns" not in sections:
            lacking.append(f"{name}: Returns")
    assert not lacking, "\n".join(lacking)


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.pickles")), ids=lambda p: p.parent.name)
def test_what_a_release_pickled_has_a_repr(path):
    for one in pickle.loads(path.read_bytes()).values():
        if isinstance(one, Brief):
            assert repr(one).startswith("<") and "\n" not in repr(one)
