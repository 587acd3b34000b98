# A power law in fc with a random effect for each batch, by R's nlme, from a table of batch, fc and tau_max.
# It prints the exponent, its standard error, and the standard deviations between batches and within them.
library(nlme)

strengths <- read.csv(commandArgs(trailingOnly = TRUE)[1])
fit <- lme(log(tau_max) ~ log(fc), strengths, random = ~ 1 | batch, method = "REML")
cat(fixef(fit)[2], sqrt(vcov(fit)[2, 2]), as.numeric(VarCorr(fit)[1:2, 2]), sep = ", ")
