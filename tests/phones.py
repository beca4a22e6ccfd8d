"""A patient's phone, and their answers about an ordinary night."""

from datetime import timedelta

from django.test import Client
from django.urls import reverse

from devices.phone_links import issue_link

ANSWERS = {
    "lights_out_at": "23:00",
    "sol_min": 20,
    "awakenings": 2,
    "awake_min": 25,
    "got_up_at": "07:00",
    "quality": 4,
}


class Phone(Client):
    def open(self, loan):
        self.loan = loan
        self.post(reverse("phone-open"), {"token": issue_link(loan, timedelta(days=30))})
        return self

    def tap(self, page, **fields):
        return self.post(reverse(page), {"loan": self.loan.pk, **fields})

    def home(self):
        return self.get(reverse("phone")).text
