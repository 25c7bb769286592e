"""The spreadsheet rules."""

import math
from dataclasses import replace

import pytest

import fdsolve as fd
from problems.aid_2012.rules import PLANTS, TwoPeriod, capm_beta, capm_return, net_present_value, wacc

COAL = PLANTS["coal"]


def test_cost_of_capital():
    beta = capm_beta(covariance=0.027, sigma_market=0.15)
    equity_rate = capm_return(beta=beta, risk_free=0.03, market_return=0.08)
    rate = wacc(debt=40, equity=60, debt_rate=0.05, equity_rate=equity_rate)
    assert [beta, equity_rate, rate] == pytest.approx([1.2, 0.09, 0.074])


def test_levelised_costs():
    parts = {"fuel": 27.4390, "carbon": 15, "fixed": 20, "capital": 51.1297}
    assert COAL.cost_parts == pytest.approx(parts, abs=5e-5)
    assert [COAL.lcoe, PLANTS["wind"].lcoe] == pytest.approx([113.56873, 98.966394], rel=1e-7)


def test_npv_of_the_coal_plant():
    flow = 3000 * (120 - COAL.fuel_cost - 15) - 60_000
    assert net_present_value([flow] * 40, rate=0.1, investment=1.5e6) == pytest.approx(188_675, abs=0.5)
    assert COAL.npv(120) == pytest.approx(188_675, abs=0.5)


def test_capital_charge_without_interest_and_without_end():
    assert replace(COAL, rate=0).cost_parts["capital"] == pytest.approx(12.5)
    assert replace(COAL, life=math.inf).cost_parts["capital"] == pytest.approx(50)


def test_two_periods():
    widget = TwoPeriod()
    assert [widget.npv, widget.value, widget.flexibility] == pytest.approx([300, 386.36364, 86.36364])
    cheap = TwoPeriod(cost=100)
    assert [cheap.value, cheap.flexibility] == pytest.approx([1000, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: net_present_value([1], rate=-1), "rate"),
        (lambda: net_present_value([1, math.nan], rate=0.1), "year 2"),
        (lambda: net_present_value(5, rate=0.1), "cash_flows"),
        (lambda: capm_beta(covariance=0.1, sigma_market=0), "sigma_market"),
        (lambda: capm_return(beta="high", risk_free=0.03, market_return=0.08), "beta"),
        (lambda: wacc(debt=0, equity=0, debt_rate=0.05, equity_rate=0.09), "equity"),
        (lambda: replace(COAL, hours=0), "hours"),
        (lambda: replace(COAL, life=math.inf, rate=0), "finite life"),
        (lambda: TwoPeriod(probability_high=1.5), "probability_high"),
        (lambda: TwoPeriod(low=200), "low"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fd.InputError, match=message):
        call()
