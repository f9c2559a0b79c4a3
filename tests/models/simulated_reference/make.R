# Simulates roads.csv, and fits it without netscreen to make fits.json. Run it in this folder:
#   Rscript make.R        (needs MASS, pscl and jsonlite)
# Where no package has the model, its likelihood is written out here and maximised with optim.

set.seed(7)
sites <- 300
site <- data.frame(
  site_id = 1:sites, volume = exp(runif(sites, 6.5, 10)), length_km = round(runif(sites, 0.3, 3), 2),
  speed50 = rbinom(sites, 1, 0.4), shoulder04 = rbinom(sites, 1, 0.5),
  effect = rgamma(sites, 5, 5), slope = rnorm(sites, 0.4, 0.6)
)
d <- site[rep(1:sites, each = 3), ]
d$year <- rep(2021:2023, sites)
d$aadt <- round(d$volume * runif(nrow(d), 0.95, 1.05))
mu <- with(d, length_km * effect * exp(-6.5 + 0.8 * log(aadt) - 0.3 * speed50 + slope * shoulder04))
d$crashes <- rpois(nrow(d), mu) * rbinom(nrow(d), 1, plogis(1.8 - d$speed50))
d <- d[c("site_id", "year", "aadt", "length_km", "speed50", "shoulder04", "crashes")]
write.csv(d, "roads.csv", row.names = FALSE, quote = FALSE)

text <- "crashes ~ log(aadt) + speed50 + shoulder04"
model <- crashes ~ log(aadt) + speed50 + shoulder04 + offset(log(length_km))
x <- model.matrix(model, d)
y <- d$crashes

named <- function(values, names) as.list(setNames(unname(values), sub("(Intercept)", "Intercept", names, fixed = TRUE)))
entry <- function(tool, family, beta, errors, llf, k, ..., formula = text, exposure = "km_years") {
  llf <- as.numeric(llf)
  list(
    tool = tool, family = family, formula = formula, exposure = exposure,
    coefficients = named(beta, names(beta)), std_errors = named(errors[seq_along(beta)], names(beta)),
    log_likelihood = llf, n_parameters = k, aic = 2 * k - 2 * llf,
    bic = k * log(nrow(d)) - 2 * llf, ...
  )
}
observed_errors <- function(loglik, at) {
  sqrt(diag(solve(-optimHess(at, loglik, control = list(ndeps = rep(1e-4, length(at)))))))
}
climb <- function(loglik, start) {
  control <- list(fnscale = -1, reltol = 1e-14, maxit = 1000, ndeps = rep(1e-5, length(start)))
  found <- optim(start, loglik, method = "BFGS", control = control)
  stopifnot(found$convergence == 0)
  c(found, list(errors = observed_errors(loglik, found$par)))
}
rate <- function(p) d$length_km * exp(drop(x %*% p[1:4]))

negative_binomial <- function(model, ...) {
  fit <- MASS::glm.nb(model, d, control = glm.control(epsilon = 1e-12, maxit = 100))
  own <- model.matrix(fit)
  k <- ncol(own) + 1
  loglik <- function(p) sum(dnbinom(y, size = exp(-p[k]), mu = exp(own %*% p[-k] + fit$offset), log = TRUE))
  errors <- observed_errors(loglik, c(coef(fit), -log(fit$theta)))
  entry("MASS::glm.nb; errors from optimHess", "nb", coef(fit), errors, logLik(fit), k, alpha = 1 / fit$theta, ...)
}
zero_inflated <- function(dist) {
  pscl::zeroinfl(
    crashes ~ log(aadt) + speed50 + shoulder04 + offset(log(length_km)) | speed50, d, dist = dist, reltol = 1e-14
  )
}
inflated_entry <- function(fit, family, k, ...) {
  zero <- fit$coefficients$zero
  entry(
    "pscl::zeroinfl", family, fit$coefficients$count, sqrt(diag(vcov(fit))), logLik(fit), k,
    zero_formula = "speed50", zero_coefficients = named(zero, names(zero)), ...
  )
}

fits <- list()
poisson_fit <- glm(model, poisson, d, control = glm.control(epsilon = 1e-12))
start <- coef(poisson_fit)
fits$poisson <- entry("glm", "poisson", start, sqrt(diag(vcov(poisson_fit))), logLik(poisson_fit), 4)
fits$nb <- negative_binomial(model)
fits$nb_vehicle_km <- negative_binomial(
  crashes ~ speed50 + shoulder04 + offset(log(aadt * 365 * length_km / 1e6)),
  formula = "crashes ~ speed50 + shoulder04", exposure = "vehicle_km"
)

zip <- zero_inflated("poisson")
printed <- grep("^(Raw|AIC|BIC)", capture.output(pscl::vuong(zip, poisson_fit, digits = 7)), value = TRUE)
fits$zip <- inflated_entry(zip, "zip", 6, vuong = as.numeric(sapply(strsplit(printed, " +"), `[`, 2)))
zinb <- zero_inflated("negbin")
fits$zinb <- inflated_entry(zinb, "zinb", 7, alpha = 1 / zinb$theta)

found <- climb(function(p) sum(dnbinom(y, size = exp(-p[5]) / d$length_km^p[6], mu = rate(p), log = TRUE)), c(start, 0, 0))
fits$nb_dispersion_by_length <- entry(
  "optim", "nb", found$par[1:4], found$errors, found$value, 6, dispersion_formula = "log(length_km)",
  log_alpha_coefficients = named(found$par[5:6], c("Intercept", "log(length_km)"))
)

linear <- lm(crashes ~ log(aadt) + speed50 + shoulder04, d)
figures <- summary(linear)
fits$linear <- entry(
  "lm", family = "linear", coef(linear), sqrt(diag(vcov(linear))), logLik(linear), 4, exposure = NULL,
  r2 = figures$r.squared, adjusted_r2 = figures$adj.r.squared, f = unname(figures$fstatistic[1]),
  durbin_watson = sum(diff(resid(linear))^2) / sum(resid(linear)^2)
)

spline <- MASS::glm.nb(
  crashes ~ splines::ns(log(aadt), knots = c(7.5, 8.5), Boundary.knots = c(6.8, 9.7)) + offset(log(length_km)), d
)
fits$nb_spline <- list(
  tool = "MASS::glm.nb with splines::ns", family = "nb", exposure = "km_years",
  formula = "crashes ~ smooth(log(aadt), knots=[6.8, 7.5, 8.5, 9.7])",
  log_likelihood = as.numeric(logLik(spline)), first_predictions = unname(fitted(spline)[1:30])
)

# One normal coefficient, integrated out on a fine grid. With `site`, a site's rows share its draw.
grid <- seq(-7, 7, by = 0.125)
random <- function(family, term, site = NULL) {
  column <- x[, sub("Intercept", "(Intercept)", term)]
  unit <- if (is.null(site)) seq_along(y) else d[[site]]
  loglik <- function(p) {
    mu <- rate(p) * exp(p[5] * outer(column, grid))
    rows <- if (family == "nb") dnbinom(y, size = exp(-p[6]), mu = mu, log = TRUE) else dpois(y, mu, log = TRUE)
    sum(log(exp(rowsum(matrix(rows, length(y)), unit)) %*% (0.125 * dnorm(grid))))
  }
  found <- climb(loglik, c(start, 0.5, if (family == "nb") -1))
  entry(
    "optim, on a grid", family, found$par[1:4], found$errors, found$value, length(found$par), site = site,
    random = named("normal", term), random_sd = named(abs(found$par[5]), term), boundary = list(),
    random_sd_std_errors = named(found$errors[5], term), alpha = if (family == "nb") exp(unname(found$par[6])) else 0
  )
}
fits$poisson_panel_intercept <- random("poisson", "Intercept", "site_id")
fits$poisson_cross_speed50 <- random("poisson", "speed50")
fits$nb_panel_shoulder04 <- random("nb", "shoulder04", "site_id")

versions <- sapply(c("base", "MASS", "pscl"), function(name) as.character(packageVersion(name)), simplify = FALSE)
jsonlite::write_json(c(list(versions = versions), fits), "fits.json", auto_unbox = TRUE, digits = 9, pretty = TRUE, null = "null")
