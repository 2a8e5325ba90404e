# The peers' side of boundaries.py. Prints a line per case: CPU seconds, then the boundaries.
#   Rscript boundaries.R lh FILE     each line of FILE is strata, n and the values of x
#   Rscript boundaries.R pareto
args <- commandArgs(trailingOnly = TRUE)
package <- if (args[1] == "lh") "stratification" else "stratifyR"
if (!requireNamespace(package, quietly = TRUE)) quit(status = 3)
suppressMessages(library(package, character.only = TRUE))

report <- function(job) {
  time <- system.time(capture.output(cuts <- suppressWarnings(job())))
  cat(time[["user.self"]] + time[["sys.self"]], sprintf("%.17g", cuts), "\n")
}

set.seed(1)
if (args[1] == "lh") {
  for (line in strsplit(readLines(args[2]), " ")) {
    numbers <- as.numeric(line)
    x <- numbers[-(1:2)]
    report(function() strata.LH(x, n = numbers[2], Ls = numbers[1])$bh)
  }
} else {
  report(function() {
    strata.distr(
      h = 4, initval = 0.15, dist = 38.55, distr = "pareto",
      params = c(shape = 5.05, scale = 8.2), n = 500, N = 5000
    )$OSB[1:3]
  })
}
