# The R package's interface, a fit of each estimand, and each other kind of object.
# At a release, `Rscript tests/release/saved.R FOLDER` writes them.

library(hoifr)
folder <- commandArgs(trailingOnly = TRUE)[[1L]]
dir.create(folder, showWarnings = FALSE)
stopifnot(hoif_available())

exports <- sort(getNamespaceExports("hoifr"), method = "radix")
defaults <- function(name) {
  vapply(formals(get(name)), function(value) paste(deparse(value), collapse = ""), "")
}
arguments <- sapply(setdiff(exports, c("glance", "tidy")), defaults, simplify = FALSE)
dput(list(exports = exports, arguments = arguments), file.path(folder, "interface.txt"))

d <- hoif_nhefs(months = TRUE)[1:400, ]
d$site <- seq_len(400L) %% 40L
d$region <- d$site %% 4L
d$weight <- 1 + d$sex
d$offered <- pmax(d$qsmk, d$site %% 2L)
d$years <- ceiling(d$months / 24)
d$cause <- d$death * (1 + d$site %% 2L)
visits <- subset(hoif_emulated_trial(), id < 300 & visit < 3)

# Evaluated at the top level, so that no formula carries data into the file.
quickly <- function(call) {
  call$learner <- "glm"
  if (!deparse(call[[1L]]) %in% c("hoif_ball", "hoif_rules")) call$repeats <- 1
  suppressWarnings(eval(call, globalenv()), classes = "hoif_warning")
}

fits <- lapply(FUN = quickly, alist(
  ate = hoif(wt82_71 ~ qsmk | sex + age, d, by = sex, groups = site),
  att = hoif(death ~ qsmk | sex + age, d, "att"),
  survival = hoif(Surv(years, death) ~ qsmk | sex + age, d, horizon = 4),
  competing = hoif(Surv(years, cause) ~ qsmk | sex + age, d, horizon = 4, event = 1),
  longitudinal = hoif(died ~ treated | age + cd4, visits, "longitudinal",
    id = id, time = visit, event = TRUE, strategies = list(never = 0, low = "once cd4 < 500")
  ),
  late = hoif(wt82_71 ~ qsmk | sex + age, d, "late", instrument = offered),
  missing_mean = hoif(wt82_71 ~ sex + age, d, "missing_mean"),
  structural = hoif(death ~ exercise | sex + age, d, "marginal_structural_model", link = "logit"),
  variance_weighted = hoif(wt82_71 ~ qsmk | sex + age, d, "variance_weighted_ate"),
  heterogeneity = hoif(wt82_71 ~ qsmk | sex + age, d, "effect_heterogeneity", propensity = 0.25),
  covariance = hoif(wt82_71 ~ qsmk | sex + age, d, "conditional_covariance"),
  variance = hoif(wt82_71 ~ sex + age, d, "conditional_variance"),
  product = hoif(wt82_71 ~ qsmk | sex + age, d, "conditional_product"),
  custom = hoif(~ sex + age, d, "custom_functional", h1 = -qsmk, h2 = 1, h3 = qsmk * death, h4 = 0),
  imputed = hoif(wt82_71 ~ qsmk | age + income, d, missing = "impute", imputations = 2),
  indicated = hoif(wt82_71 ~ qsmk | age + income, d, missing = "indicator"),
  survey = hoif(death ~ qsmk | sex + age, d, weights = weight, groups = site, strata = region)
))
saved <- list(
  fits = fits,
  tidied = lapply(fits, tidy, conf.int = TRUE),
  glanced = lapply(fits, glance),
  tables = lapply(fits, hoif_table_one)
)
saveRDS(saved, file.path(folder, "fits.rds"), compress = "xz")

others <- lapply(FUN = quickly, alist(
  sensitivity = hoif_sensitivity(wt82_71 ~ qsmk | sex + age, d, tilts = c(-0.05, 0.05), arm = 1),
  smoothness = hoif_smoothness(wt82_71 ~ qsmk | sex + wt71, d, smoothness = list(0.5, 1)),
  ball = hoif_ball(wt82_71 ~ sex + age, d),
  rules = hoif_rules(wt82_71 ~ qsmk | sex + age, d, propensity = 0.25, better = "higher")
))
benchmarks <- quickly(quote(hoif_benchmark(death ~ qsmk | sex + age, d, "age", "att")))
others$confounding <- hoif_confounding(fits$att, benchmarks = benchmarks)
saveRDS(others, file.path(folder, "others.rds"), compress = "xz")

python_side <- reticulate::import("hoif")$`__file__`
cat("Written by", find.package("hoifr"), "and", python_side, "\n")
