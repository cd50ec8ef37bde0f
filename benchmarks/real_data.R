# Multiple imputation by regression trees, for real_data.py: Rscript real_data.R IN.csv OUT.csv FAMILY
suppressMessages(library(mice))
given <- commandArgs(trailingOnly = TRUE)
family <- given[3]
judged <- c("x", "z", "x:z")
model <- y ~ x * z + a + b + c

# The judged terms' estimates and variances, in one completed data set.
analyse <- function(rows) {
  fit <- switch(family,
    gaussian = lm(model, rows),
    binomial = glm(model, binomial, rows),
    poisson = glm(model, poisson, rows),
    negative_binomial = MASS::glm.nb(model, rows),
    ordinal = MASS::polr(update(model, ordered(y) ~ .), rows, Hess = TRUE)
  )
  covariance <- vcov(fit)
  if (family == "poisson") {  # the sandwich
    covariance <- crossprod((model.matrix(fit) * residuals(fit, "response")) %*% covariance)
  }
  cbind(coef(fit)[judged], diag(covariance)[judged])
}

impute_and_pool <- function(rows) {
  imputed <- mice(rows, m = 5, method = "cart", printFlag = FALSE, seed = 1)
  fits <- simplify2array(lapply(complete(imputed, "all"), analyse))
  t(sapply(judged, function(term) {
    pooled <- pool.scalar(
      fits[term, 1, ], fits[term, 2, ], n = nrow(rows), k = ncol(model.matrix(model, rows))
    )
    pooled$qbar + c(0, -1, 1) * qt(0.975, pooled$df) * sqrt(pooled$t)
  }))
}

stacked <- read.csv(given[1])
pooled <- lapply(split(stacked[names(stacked) != "sample"], stacked$sample), function(rows) {
  tryCatch(suppressWarnings(impute_and_pool(rows)), error = function(error) {
    message("A ", family, " fit after mice failed: ", conditionMessage(error))
    matrix(NA, length(judged), 3)
  })
})
write.csv(do.call(rbind, pooled), given[2], row.names = FALSE)
