"""Find the step at which each training sample's loss changed.

At step 200, the labels of eight samples are corrupted. Their loss curves jump, on top of the fall that all share.
Where that fall is only about one noise SD in all, it looks like a small step down. `min_jump` leaves such steps out.
"""

import torch

import nose_torch

torch.manual_seed(0)
device = "cuda" if torch.cuda.is_available() else "cpu"
inputs = torch.randn(64, 8, device=device)
labels = inputs.sum(dim=1)
model = torch.nn.Linear(8, 1, device=device)
optimiser = torch.optim.SGD(model.parameters(), lr=0.01)

history = []
for step in range(300):
    if step == 200:
        labels[:8] += 6
    losses = (model(inputs)[:, 0] - labels - torch.randn_like(labels)).abs()
    optimiser.zero_grad()
    losses.mean().backward()
    optimiser.step()
    history.append(losses.detach())

curves = torch.stack(history, dim=1)  # (sample, step), on the training device
changes = nose_torch.detect(curves, min_jump="2sd").to_frame()
print(changes.to_string(index=False))
