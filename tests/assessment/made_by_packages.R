# Writes the files in made_by_packages/, from made-up numbers, with FLCore 2.6.30,
# stockassessment 0.12.0 and Slick 1.0.3. Run it in this folder.
#
# Recruits grow by a tenth a year and mortality is constant, so the numbers have a closed form.
years <- 2001:2012
ages <- 1:4
by_age <- function(x) matrix(x, length(years), 4, byrow = TRUE, dimnames = list(years, ages))
M <- by_age(c(0.4, 0.3, 0.2, 0.2))
F <- by_age(c(0.1, 0.3, 0.5, 0.5))
weight <- by_age(c(0.5, 1, 2, 3))
maturity <- by_age(c(0, 0.5, 0.9, 1))
landed <- by_age(c(0.2, 0.6, 1, 1))
kept <- by_age(c(0.8, 1.3, 2.2, 3.1))
dropped <- by_age(c(0.4, 0.8, 1.5, 2))
Z <- F + M
left <- exp(-Z[1, ]) / 1.1
N <- by_age(c(1, cumprod(left[1:3])) / c(1, 1, 1, 1 - left[4])) * 1000 * 1.1^(years - 2001)
caught <- N * F / Z * (1 - exp(-Z))
file <- function(name) file.path("made_by_packages", name)

local({
  suppressMessages(library(FLCore))
  quant <- function(x, units = "") FLQuant(t(x), dimnames = list(age = ages, year = years), units = units)
  stock <- FLStock(
    name = "made up", stock.n = quant(N, "1000"), harvest = quant(F, "f"), m = quant(M, "m"),
    stock.wt = quant(weight, "kg"), mat = quant(maturity),
    harvest.spwn = quant(by_age(0.3)), m.spwn = quant(by_age(0.2)),
    landings.n = quant(caught * landed, "1000"), landings.wt = quant(kept, "kg"),
    discards.n = quant(caught * (1 - landed), "1000"), discards.wt = quant(dropped, "kg")
  )
  landings(stock) <- computeLandings(stock)
  discards(stock) <- computeDiscards(stock)
  catch(stock) <- computeCatch(stock, "all")
  stock(stock) <- computeStock(stock)
  range(stock)[c("minfbar", "maxfbar")] <- c(2, 3)
  drawn <- propagate(stock, 3)
  stock.n(drawn) <- stock.n(drawn) * rep(c(0.95, 1, 1.05), each = length(N))
  stocks <- FLStocks(best = stock, drawn = drawn)
  own <- list(ssb = c(ssb(stock)))
  save(stocks, own, file = file("flstock.RData"), compress = "xz")
  write.csv(as.data.frame(stock), gzfile(file("flstock.csv.gz")))
})

local({
  library(stockassessment)
  survey <- (N * exp(-0.25 * Z) * by_age(c(0.01, 0.03, 0.02, 0.02)))[, 1:3]
  attr(survey, "time") <- c(0.2, 0.3)
  data <- setup.sam.data(
    surveys = list(spring = survey), residual.fleets = caught, natural.mortality = M,
    prop.mature = maturity, stock.mean.weight = weight, prop.f = by_age(0.3), prop.m = by_age(0.2),
    land.frac = landed, land.mean.weight = kept, dis.mean.weight = dropped,
    catch.mean.weight = landed * kept + (1 - landed) * dropped
  )
  conf <- defcon(data)
  conf$fbarRange <- c(2, 3)
  conf$maxAgePlusGroup <- c(1, 0)
  conf$keyLogFpar[2, 1:3] <- 0:2
  conf$corFlag[] <- 0
  # The observations are exact, so the variances cannot be estimated.
  start <- defpar(data, conf)
  start$logSdLogFsta[] <- start$logSdLogObs[] <- log(0.02)
  start$logSdLogN[] <- log(c(0.5, 0.02))
  fixed <- lapply(start[c("logSdLogFsta", "logSdLogObs", "logSdLogN")], function(x) factor(x * NA))
  fit <- sam.fit(data, conf, start, map = fixed, silent = TRUE)
  own <- list(ssb = ssbtable(fit)[, 1], numbers = ntable(fit), F = faytable(fit))
  fit$obj <- fit$sdrep$env <- attr(fit, "call") <- NULL  # They hold the packages' code.
  save(fit, own, file = file("sam.RData"), compress = "xz")
})

local({
  library(Slick)
  # Three replicates, one scenario, two procedures, and then statistics and years.
  values <- function(...) array(seq_len(prod(...)) / prod(...), c(...))
  chart <- function(kind, ...) kind(Code = c("a", "b"), Label = c("A", "B"), Description = c("A.", "B."), ...)
  slick <- Slick(
    Title = "Made up", Subtitle = "", Date = "2025-01-01", Author = "", Email = "", Institution = "",
    Introduction = "Made up.",
    MPs = chart(MPs, Color = c("#0072b2", "#d55e00")),
    OMs = OMs(
      Factors = data.frame(Factor = "Scenario", Level = "base", Description = "The only one"),
      Design = data.frame(Scenario = "base", row.names = "base")
    ),
    Boxplot = chart(Boxplot, Value = values(3, 1, 2, 2)),
    Quilt = chart(Quilt, Value = values(3, 1, 2, 2), MinValue = c(0, 0), MaxValue = c(1, 1)),
    Spider = chart(Spider, Value = values(1, 2, 2)),
    Tradeoff = chart(Tradeoff, Value = values(1, 2, 2)),
    Kobe = chart(Kobe, Value = values(3, 1, 2, 2, 4), Time = 2011 + 0:3, Target = c(1, 1)),
    Timeseries = chart(Timeseries, Value = values(3, 1, 2, 2, 6), Time = 2009 + 0:5, TimeNow = 2010, Target = c(1, 1))
  )
  stopifnot(validObject(slick))
  saveRDS(slick, file("made_up.slick"))
})
