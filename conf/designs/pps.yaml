# @package _global_
# Random systematic PPS; give size=COLUMN
n: 100
size: ???
designs:
  pps: {_target_: simstrat.PPS, n: "${n}", size: "${size}"}
