# Prints a peer's microseconds of processor time per replicate.
# Rscript samplers.R CASE FRAME.csv N REPLICATES, where the frame has the columns x, y, a and b.
words <- commandArgs(trailingOnly = TRUE)
case <- words[1]
frame <- read.csv(words[2])
n <- as.integer(words[3])
R <- as.integer(words[4])
N <- nrow(frame)
y <- frame$y

if (case == "sampling") {
  # The usual loop over five designs, with estimates only.
  suppressMessages(library(sampling))
  pik <- inclusionprobabilities(frame$x, n)
  work <- function() for (r in seq_len(R)) {
    for (s in list(UPpoisson(pik), UPrandomsystematic(pik), UPsystematic(pik))) {
      HTestimator(y[s == 1], pik[s == 1])
    }
    sum(y * srswr(n, N)) * N / n
    HTestimator(y[srswor(n, N) == 1], rep(n / N, n))
  }
} else if (case == "survey") {
  suppressMessages({library(sampling); library(survey)})
  work <- function() for (r in seq_len(R)) {
    design <- svydesign(~1, fpc = rep(N, n), data = frame[srswor(n, N) == 1, ])
    confint(svytotal(~y, design), df = degf(design))
  }
} else {
  library(sondage)
  pik <- if (startsWith(case, "srs")) rep(n / N, N) else inclusion_prob(frame$x, n)
  aux <- if (case == "cube") as.matrix(frame[c("y", "a", "b")])
  draw <- function() switch(case,
    srs = equal_prob_wor(N, n, nrep = R),
    srs_replace = equal_prob_wr(N, n, nrep = R),
    cube = balanced_wor(pik, aux, nrep = R),
    unequal_prob_wor(pik, method = sub("max_entropy", "cps", case), nrep = R)
  )$sample
  z <- y / pik
  total <- function(s) if (is.list(s)) vapply(s, function(k) sum(z[k]), 0) else colSums(matrix(z[s], n))
  work <- if (case == "cube" || N > 1e5) draw else function() total(draw())
}
spent <- system.time(work())
cat((spent[["user.self"]] + spent[["sys.self"]]) / R * 1e6, "\n")
