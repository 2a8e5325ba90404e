# @package _global_
# Simple random sampling of n units
n: 100
designs:
  srs: {_target_: simstrat.SRS, n: "${n}"}
