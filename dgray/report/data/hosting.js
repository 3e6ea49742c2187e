// The hosting-capacity map.
const values = data.buses.map(() => null), siteAt = [];
data.places.forEach((bus, site) => {
  if (values[bus] === null || data.hosting_mw[site] < values[bus]) {
    [values[bus], siteAt[bus]] = [data.hosting_mw[site], site];
  }
});
const sorted = known(data.hosting_mw).sort((a, b) => a - b);
const quantile = (share) => sorted[Math.round(share * (sorted.length - 1))];
const stops = [...new Set(data.limit)].map((limit) =>
  `${limit.replace("_", " ")} at ${data.limit.filter((it) => it === limit).length}`);
fill("words", "p", [
  `A bus takes from ${show(quantile(0))} to ${show(quantile(1))} MW, and the median bus ${show(quantile(0.5))} MW.`,
  `The limit that binds, by number of buses: ${stops.join(", ")}. Each figure is for one unit alone, so they do not add up.`]);
feederFigure(values, [quantile(0), quantile(0.9)], "MW", (bus) => plain(
  `Bus ${data.sites[siteAt[bus]]}: ${show(values[bus])} MW, ${data.limit[siteAt[bus]]} at ${data.element[siteAt[bus]]}`));
table("sites", ["Bus", "MW", "Limit", "At"],
  data.sites.map((bus, site) => [bus, data.hosting_mw[site], data.limit[site], data.element[site]]));
