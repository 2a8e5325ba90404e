# @package _global_
# The regression estimator; give x=COLUMN or x=[A,B]
x: ???
estimators:
  regression: {_target_: simstrat.Regression, x: "${x}"}
