"""The least-cost mix of three technologies under two demand scenarios, and the prices that pay for it."""

from problems.aid_2012.expansion import Technology, plan_expansion

plan = plan_expansion(
    {
        "coal": Technology(build_cost=210_000, running_cost=42),
        "combined cycle": Technology(build_cost=120_000, running_cost=66),
        "turbine": Technology(build_cost=66_000, running_cost=111),
    },
    demand=[[900, 800, 600, 400], [1100, 950, 700, 450]],
    hours=[30, 970, 3760, 4000],
    lost_load_cost=3000,
)

for name, capacity in plan.capacity.items():
    print(f"{name}: {capacity[0]:.0f} MW")
print(f"Expected cost {plan.cost:,.0f} $, with {plan.lost_energy[0]:.0f} MWh unserved")
for scenario, prices in zip(("low", "high"), plan.prices[0], strict=True):
    print(f"Prices by block at {scenario} demand, $/MWh:", ", ".join(f"{price:.2f}" for price in prices))
