# @package _global_
# Hajek's weighted mean
estimators:
  hajek: {_target_: simstrat.Hajek}
