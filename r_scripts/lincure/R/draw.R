# A chart in base graphics. lincure/_report/chart.py says what its panels and layers hold.

# Okabe and Ito's colours, which those with colour blindness can tell apart.
chart_palette <- c("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")

# How each role of a layer is drawn, from the back to the front. `grey` is its colour where it has none.
layer_styles <- list(
  shaded = list(shape = "stretch", grey = "grey92"),
  hatched = list(shape = "stretch", grey = "grey80", density = 10),
  range = list(shape = "stretch", alpha = 0.15),
  band = list(shape = "ribbon", alpha = 0.13),
  interval = list(shape = "ribbon", alpha = 0.25),
  zero = list(shape = "horizontal", lty = 1, lwd = 0.7),
  `no effect` = list(shape = "vertical", lty = 1, lwd = 0.7),
  boundary = list(shape = "vertical", lty = 3, lwd = 1),
  level = list(shape = "horizontal", lty = 3, lwd = 1.3),
  simulated = list(shape = "line", lty = 1, lwd = 0.5, grey = "grey75"),
  observed = list(shape = "line", lty = 1, lwd = 5, alpha = 0.3),
  expected = list(shape = "line", lty = 4, lwd = 1.3),
  extrapolated = list(shape = "line", lty = 2, lwd = 1.5),
  competing = list(shape = "line", lty = 2, lwd = 1.5),
  estimate = list(shape = "line", lty = 1, lwd = 1.5),
  censored = list(shape = "points", pch = 3, cex = 0.6),
  bars = list(shape = "bars", lty = 1, lwd = 1.5),
  points = list(shape = "points", pch = 15),
  `open points` = list(shape = "points", pch = 22),
  note = list(shape = "note")
)

# `...` are graphical parameters of each panel. `legend` is a place, as legend() names them, or FALSE.
draw_chart <- function(chart, ..., col = chart_palette, legend = TRUE) {
  panels <- lapply(chart$panels, function(panel) {
    panel$layers <- lapply(panel$layers, styled, col)
    panel
  })
  keys <- if (!isFALSE(legend)) legend_keys(do.call(c, lapply(panels, `[[`, "layers")))
  several <- length(panels) > 1
  if (isTRUE(chart$share_y)) panels <- lapply(panels, modifyList, list(ylim = range(unlist(lapply(panels, y_limits)))))
  previous <- list()
  on.exit(par(previous))
  if (several) {
    previous <- par(c("mfrow", "cex", "mex", "mar", "oma", "mgp"))
    grid <- n2mfrow(min(length(panels), 12))
    if (isTRUE(chart$share_y)) grid <- sort(grid)
    legend_lines <- ceiling(length(keys) / 3)
    par(mfrow = grid, mar = c(3.6, 3.6, 2.4, 1), mgp = c(2.2, 0.7, 0), oma = c(legend_lines + 0.5, 0, 0, 0))
  }
  # A single panel keeps the user's margins where it can, so that lines() and abline() can add to it.
  needed <- do.call(pmax, lapply(panels, margins_for))
  if (any(needed > par("mar"))) previous <- modifyList(par(mar = pmax(par("mar"), needed)), previous)
  for (k in seq_along(panels)) {
    draw_panel(panels[[k]], ...)
    if (length(keys) && several && (k %% 12 == 0 || k == length(panels))) {
      draw_legend(keys, grconvertX(0.5, "ndc"), grconvertY(0, "ndc"), xjust = 0.5, yjust = 0, ncol = min(length(keys), 3), xpd = NA)
    }
  }
  says_nothing <- !length(keys) || (length(keys) == 1 && keys[[1]]$label == "estimate")
  if (!several && !says_nothing) {
    draw_legend(keys, if (isTRUE(legend)) emptiest_corner(keys, panels[[1]]$layers) else legend)
  }
}

styled <- function(layer, palette) {
  layer <- c(layer, layer_styles[[layer$role]])
  layer$depth <- match(layer$role, names(layer_styles))
  layer$col <- if (is.null(layer$grey)) "grey35" else layer$grey
  if (!is.null(layer[["colour"]])) layer$col <- palette[layer$colour %% length(palette) + 1]
  if (!is.null(layer$alpha)) layer$col <- adjustcolor(layer$col, layer$alpha)
  layer
}

# In lines: room for a forest plot's rows and numbers, for the numbers at risk, and for a label of two lines.
margins_for <- function(panel) {
  names <- c(panel$rows, rownames(panel$at_risk))
  width <- if (length(names)) min(max(strwidth(names, "inches")), 0.4 * par("fin")[1]) / par("csi") else 0
  below <- par("mgp")[1] + 1
  if (grepl("\n", panel$xlabel)) below <- below + 1
  if (length(panel$beside)) return(c(below, width + 1.5, 2, sum(beside_widths(panel)) / par("csi") + 0.5))
  if (is.null(panel$at_risk)) return(c(below, width + 1.5, 0, 0))
  c(below + nrow(panel$at_risk) + 1.5, 0.85 * width + 2, 0, 0)
}

drawn_values <- function(panel, shapes, fields) {
  values <- unlist(lapply(Filter(function(layer) layer$shape %in% shapes, panel$layers), function(layer) layer[fields]))
  values[is.finite(values)]
}

span_of <- function(values) if (length(values)) range(values) else c(0, 1)

# Wild last jumps do not set the scale, unless showing them costs little.
y_limits <- function(panel) {
  if (length(panel$rows)) return(c(length(panel$rows) - 0.5, -0.5))
  if (length(panel$ylim)) return(panel$ylim)
  whole <- span_of(drawn_values(panel, c("line", "ribbon", "horizontal", "points"), c("y", "lower", "upper")))
  if (length(panel$legible) && diff(panel$legible) > 0 && 2 * diff(panel$legible) < diff(whole)) panel$legible else range(whole, panel$legible)
}

x_limits <- function(panel) {
  if (length(panel$xlim)) return(panel$xlim)
  span_of(c(drawn_values(panel, c("line", "ribbon", "vertical", "points", "stretch"), "x"), drawn_values(panel, "bars", c("lower", "upper"))))
}

draw_panel <- function(panel, ...) {
  is_forest <- length(panel$rows) > 0
  settings <- list(
    x = x_limits(panel), xlim = x_limits(panel), xlab = panel$xlabel,
    y = y_limits(panel), ylim = y_limits(panel), ylab = panel$ylabel,
    main = panel$title, font.main = 1, cex.main = 1
  )
  if (isTRUE(panel$log_x)) settings$log <- "x"
  if (length(panel$xlim)) settings$xaxs <- "i"
  if (length(panel$xticks)) settings$xaxt <- "n"
  if (is_forest) settings[c("ylab", "yaxt", "yaxs")] <- list("", "n", "i")
  settings <- modifyList(settings, list(...))
  two_lines <- is.character(settings$xlab) && grepl("\n", settings$xlab)
  do.call(plot, modifyList(settings, c(list(type = "n"), if (two_lines) list(xlab = ""))), quote = TRUE)
  if (two_lines) title(xlab = settings$xlab, line = par("mgp")[1] + 0.8)
  if (length(panel$xticks)) axis(1, panel$xticks, format(panel$xticks, trim = TRUE, drop0trailing = TRUE, scientific = 4))
  if (is_forest) axis(2, seq_along(panel$rows) - 1, panel$rows, las = 1, gap.axis = -1)
  for (layer in panel$layers[order(vapply(panel$layers, `[[`, 0, "depth"))]) draw_layer(layer)
  box()
  if (length(panel$legible) && is.null(list(...)$xlim)) mark_exits(panel$layers)
  if (!is.null(panel$at_risk)) draw_at_risk(panel)
  if (length(panel$beside)) draw_beside(panel)
}

draw_layer <- function(layer) {
  if (!length(c(layer[["x"]], layer[["y"]]))) return()
  across <- grconvertX(0:1, "npc")
  up <- grconvertY(0:1, "npc")
  switch(layer$shape,
    stretch = rect(clamped(layer$x[1], across), up[1], clamped(layer$x[2], across), up[2], layer$density, col = layer$col, border = NA),
    ribbon = draw_ribbon(layer, up),
    horizontal = abline(h = layer$y, col = layer$col, lty = layer$lty, lwd = layer$lwd),
    vertical = abline(v = layer$x, col = layer$col, lty = layer$lty, lwd = layer$lwd),
    line = lines(layer$x, layer$y, type = if (isTRUE(layer$steps)) "s" else "l", col = layer$col, lty = layer$lty, lwd = layer$lwd),
    bars = segments(clamped(layer$lower, across), layer$y, clamped(layer$upper, across), col = layer$col, lwd = layer$lwd),
    points = points(layer$x, layer$y, pch = layer$pch, cex = layer[["cex"]], col = layer$col, bg = "white"),
    note = text(grconvertX(0.5, "npc"), grconvertY(layer$y, "npc"), layer$label, col = layer$col, cex = 0.9)
  )
}

clamped <- function(values, edges) pmin(pmax(values, min(edges)), max(edges))

# One polygon for each run of points at which both bounds are known. `up` is the panel's span.
draw_ribbon <- function(layer, up) {
  known <- !is.na(layer$lower) & !is.na(layer$upper)
  far_outside <- up + c(-100, 100) * diff(up) # where an infinite bound is drawn
  for (run in split(which(known), cumsum(!known)[known])) {
    at_x <- run
    at_y <- run
    if (isTRUE(layer$steps)) {
      at_x <- rep(run, each = 2)[-1]
      at_y <- head(rep(run, each = 2), -1)
    }
    bounds <- clamped(c(layer$lower[at_y], rev(layer$upper[at_y])), far_outside)
    polygon(c(layer$x[at_x], rev(layer$x[at_x])), bounds, col = layer$col, border = NA)
  }
}

# A filled triangle where an estimate leaves the panel, and an open one where only an interval does.
mark_exits <- function(layers) {
  curve <- function(roles, field) {
    chosen <- Filter(function(layer) layer$role %in% roles, layers)
    list(x = unlist(lapply(chosen, `[[`, "x")), y = unlist(lapply(chosen, `[[`, field)))
  }
  for (sign in c(1, -1)) {
    edge <- sign * max(sign * par("usr")[3:4])
    curves <- list(curve(c("estimate", "extrapolated"), "y"), curve(c("interval", "band"), if (sign > 0) "upper" else "lower"))
    first <- Position(function(curve) any(sign * curve$y > sign * edge, na.rm = TRUE), curves)
    if (is.na(first)) next
    leaving <- curves[[first]]
    at <- min(leaving$x[which(sign * leaving$y > sign * edge)])
    said <- paste0(if (first == 2) "interval ", "to ", signif(sign * max(sign * leaving$y, na.rm = TRUE), 3))
    points(at, edge, pch = if (sign > 0) 24 else 25, bg = if (first == 1) "black" else "white", xpd = NA)
    left <- at > mean(par("usr")[1:2])
    text(at, edge, if (left) paste0(said, "  ") else paste0("  ", said), adj = c(left, 0.5 + sign), cex = 0.85)
  }
}

draw_at_risk <- function(panel) {
  table <- panel$at_risk
  colours <- unique(vapply(Filter(function(layer) layer$role == "estimate", panel$layers), `[[`, "", "col"))
  times <- as.numeric(colnames(table))
  shown <- times >= par("usr")[1] & times <= par("usr")[2] + 1e-9 * diff(par("usr")[1:2])
  left <- par("usr")[1] - strwidth(paste0(max(table[, 1]), "00"), cex = 0.85) / 2 - strwidth("0")
  write <- function(text, row, at, ...) mtext(text, 1, par("mgp")[1] + 1.1 + row, at = at, cex = 0.85 * par("cex"), ...)
  write("Number at risk", 0, par("usr")[1], adj = 0, font = 2)
  for (row in seq_len(nrow(table))) {
    write(rownames(table)[row], row, left, adj = 1, col = colours[row])
    if (any(shown)) write(sprintf("%.0f", table[row, shown]), row, times[shown], col = colours[row])
  }
}

beside_size <- 0.8

# In inches.
beside_widths <- function(panel) {
  vapply(panel$beside, function(column) max(strwidth(paste0(column, "  "), "inches", cex = beside_size, font = 2)), 0)
}

# Each column is centred in its own room, under its heading.
draw_beside <- function(panel) {
  widths <- beside_widths(panel)
  centres <- grconvertX(grconvertX(1, "npc", "inches") + cumsum(widths) - widths / 2, "inches")
  for (k in seq_along(centres)) {
    column <- panel$beside[[k]]
    text(centres[k], grconvertY(1, "npc"), column[1], pos = 3, font = 2, cex = beside_size, xpd = NA)
    text(centres[k], seq_along(panel$rows) - 1, column[-1], cex = beside_size, xpd = NA)
  }
}

legend_keys <- function(layers) {
  keys <- Filter(function(layer) length(layer$label) && nzchar(layer$label) && layer$shape != "note", layers)
  keys[!duplicated(vapply(keys, `[[`, "", "label"))]
}

# An area's key is a square of its colour, and a hatched one's is crossed.
draw_legend <- function(keys, ...) {
  each <- function(field) unlist(lapply(keys, function(key) if (is.null(key[[field]])) NA else key[[field]]))
  area <- each("shape") %in% c("stretch", "ribbon")
  legend(..., legend = paste0(each("label"), "  "), col = each("col"), lty = ifelse(is.na(each("lty")), 0, each("lty")), lwd = each("lwd"),
         pch = ifelse(area, ifelse(is.na(each("density")), 15, 7), each("pch")), pt.cex = ifelse(area, 2, 1), pt.lwd = 1, pt.bg = "white",
         bty = "n", cex = 0.85, inset = 0.015)
}

# The place where the legend covers the least of the curves.
emptiest_corner <- function(keys, layers) {
  across <- grconvertX(seq(0, 1, length.out = 60), "npc")
  heights <- do.call(cbind, lapply(layers, function(layer) {
    if (layer$shape == "horizontal" && length(layer$y)) return(rep(layer$y, 60))
    if (layer$shape != "line" || sum(is.finite(layer$y)) < 2 || length(unique(layer$x)) < 2) return(NULL)
    approx(layer$x, layer$y, across, ties = mean)$y
  }))
  places <- c("topright", "bottomleft", "bottomright", "topleft", "top", "bottom", "right", "left")
  covered <- vapply(places, function(place) {
    box <- draw_legend(keys, place, plot = FALSE)$rect
    sum(across >= box$left & across <= box$left + box$w & heights <= box$top & heights >= box$top - box$h, na.rm = TRUE)
  }, 0)
  places[which.min(covered)]
}
