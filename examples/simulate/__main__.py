from . import (
    data_appendix,
    phillips_curve,
    purchasing_power,
    trade_policy,
    uncertainty,
    wage_inequality,
)

for example in (
    data_appendix,
    phillips_curve,
    purchasing_power,
    trade_policy,
    uncertainty,
    wage_inequality,
):
    example.main()
