"""The rules that come before real options: CAPM, WACC, NPV, levelised cost, and one year's wait."""

from problems.aid_2012.rules import PLANTS, TwoPeriod, capm_beta, capm_return, net_present_value, wacc

beta = capm_beta(covariance=0.027, sigma_market=0.15)
equity_rate = capm_return(beta=beta, risk_free=0.03, market_return=0.08)
rate = wacc(debt=40, equity=60, debt_rate=0.05, equity_rate=equity_rate)
print(f"CAPM: beta {beta:.2f}, cost of equity {equity_rate:.1%}")
print(f"WACC: {rate:.1%}")
print(
    f"NPV of 15 a year for 10 years, for 100: {net_present_value([15] * 10, rate=rate, investment=100):.2f}"
)

for name, plant in PLANTS.items():
    parts = " + ".join(f"{source} {cost:.2f}" for source, cost in plant.cost_parts.items() if cost)
    print(f"Levelised cost of {name}: {parts} = {plant.lcoe:.2f} $/MWh")
print(f"NPV of coal at 120 $/MWh: {PLANTS['coal'].npv(120):,.0f} $/MW")

widget = TwoPeriod()
print(f"Two periods: {widget.npv:.2f} now, {widget.waiting_value:.2f} by waiting a year")
