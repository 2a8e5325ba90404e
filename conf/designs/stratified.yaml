# @package _global_
# Proportional stratified SRS; give strata=COLUMN
n: 100
strata: ???
designs:
  stratified: {_target_: simstrat.Stratified, n: "${n}", by: "${strata}"}
