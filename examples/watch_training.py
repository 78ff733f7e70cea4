"""Watch the loss on each of eight sources of data while a model trains, through a checkpoint and a restart.

At step 200 the labels of source 5 go wrong. Its alarm comes a few steps later.
"""

import io

import torch

import nose_torch

torch.manual_seed(0)
device = "cuda" if torch.cuda.is_available() else "cpu"
model = torch.nn.Linear(8, 1, device=device)
optimiser = torch.optim.SGD(model.parameters(), lr=0.01)
watch = nose_torch.Monitor()

alarms = []
for step in range(300):
    inputs = torch.randn(8, 64, 8, device=device)  # (source, sample, feature)
    labels = inputs.sum(dim=2) + torch.randn(8, 64, device=device)
    if step >= 200:
        labels[5] *= -1
    losses = (model(inputs)[..., 0] - labels).square().mean(dim=1)
    optimiser.zero_grad()
    losses.mean().backward()
    optimiser.step()
    alarms += watch.update(losses, time=step)

    if step == 190:  # a new monitor goes on from the checkpoint, with all that the old one had learned
        checkpoint = io.BytesIO()
        torch.save({"model": model.state_dict(), "monitor": watch.state_dict()}, checkpoint)
        checkpoint.seek(0)
        watch = nose_torch.Monitor()
        watch.load_state_dict(torch.load(checkpoint, weights_only=True)["monitor"])

alarms += watch.flush()
print(*alarms, sep="\n")
