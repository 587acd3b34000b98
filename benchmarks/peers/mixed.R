# The campaign of benchmarks/nlme.py by R's nlme, with the mechanics written out as a user would have to.
library(nlme)

pulled <- function(ln_tau_max, ln_alpha, slip) {
  d <- 16; Es <- 200e3; steps <- 8; h <- 80 / steps
  rise <- function(s) 4 / (Es * d) * exp(ln_tau_max) * (s / 0.1)^exp(ln_alpha)
  strain <- 0
  for (i in seq_len(steps)) {
    a <- rise(slip)
    b <- rise(slip + h / 2 * strain + h^2 / 8 * a)
    c <- rise(slip + h * strain + h^2 / 2 * b)
    slip <- slip + h * strain + h^2 / 6 * (a + 2 * b)
    strain <- strain + h / 6 * (a + 4 * b + c)
  }
  strain * Es * pi * d^2 / 4
}

records <- read.csv(commandArgs(trailingOnly = TRUE)[1])
seconds <- system.time(fit <- nlme(
  force ~ pulled(ln_tau_max, ln_alpha, free_slip), records,
  fixed = ln_tau_max + ln_alpha ~ 1, random = pdDiag(ln_tau_max + ln_alpha ~ 1), groups = ~specimen,
  start = c(log(5), log(0.35)), method = "REML"
))[["elapsed"]]
cat(seconds, fixef(fit), sqrt(diag(vcov(fit))), as.numeric(VarCorr(fit)[1:2, 2]), coef(fit)[[1]])
