# @package _global_
# SRS with and without replacement, Bernoulli and systematic
defaults: [srs, _self_]
designs:
  srs_replace: {_target_: simstrat.SRS, n: "${n}", replace: true}
  bernoulli: {_target_: simstrat.Bernoulli, n: "${n}"}
  systematic: {_target_: simstrat.Systematic, n: "${n}"}
