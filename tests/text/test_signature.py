from dataclasses import dataclass

import pytest

import fdsolve as fd
from fdsolve.model.problem import parameters_of
from fdsolve.text.signature import build, model_parameters
from fdsolve.text.values import convert


class WithInit(fd.Problem):
    def __init__(self, price: float, cost=100):
        self.price, self.cost = price, cost


class WithAttributes(fd.Problem):
    cost = 100
    horizon = 5.0
    minimise = True


def test_a_plain_class_takes_the_arguments_of_its_init():
    params = {name: convert(WithInit, name, text) for name, text in {"price": "3", "cost": "99.5"}.items()}
    assert repr(vars(build(WithInit, params))) == "{'price': 3.0, 'cost': 99.5}"


def test_a_missing_parameter_is_named():
    with pytest.raises(fd.InputError, match="no default for price"):
        build(WithInit, {})


def test_class_attributes_are_parameters_and_the_class_keeps_its_own():
    assert parameters_of(build(WithAttributes, {"cost": 1})) == {"cost": 1, "horizon": 5.0}
    assert WithAttributes.cost == 100


def test_open_keywords_take_any_name():
    class Open(fd.Problem):
        def __init__(self, **params):
            vars(self).update(params)

    assert build(Open, {"rate": convert(Open, "rate", "5%")}).rate == 0.05


def test_an_annotation_that_cannot_be_resolved_leaves_the_default_to_decide():
    @dataclass
    class Unresolved(fd.Problem):
        cost: "Money" = 1.0  # noqa: F821

    assert repr(convert(Unresolved, "cost", "2")) == "2.0"


def test_a_forgotten_decorator_is_pointed_out():
    class Forgot(fd.Problem):
        cost: float = fd.parameter(1.0)

    with pytest.raises(fd.InputError, match="@dataclass"):
        model_parameters(Forgot)
