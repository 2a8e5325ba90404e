# @package _global_
# Every PPS method, on Swedish municipalities
defaults: [/designs/srs, /designs/pps_methods, _self_]
population: mu284
y: RMT85
parameter: total
replicates: 10000
n: 40
size: P75
