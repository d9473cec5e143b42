"""What it costs to leave the losses out of a dispatch."""

import pandapower.networks

import ed_plugin as ed

net = pandapower.networks.case118()

lossless = ed.run_dispatch(net, losses="none")
in_truth = ed.validate_dispatch(net)  # The same setpoints; the slack covers the losses.
with_losses = ed.run_dispatch(net)

for title, outcome in (
    ("Lossless dispatch, as planned", lossless),
    ("Lossless dispatch, in the AC load flow", in_truth),
    ("Dispatch with losses", with_losses),
):
    print(f"{title:40}{outcome.cost:12,.2f} per hour{outcome.loss_mw:9.2f} MW lost")
print(f"Counting the losses saves {in_truth.cost - with_losses.cost:,.2f} per hour.")
