# @package _global_
# Horvitz-Thompson, the default
estimators:
  ht: {_target_: simstrat.HorvitzThompson}
