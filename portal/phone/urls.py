from django.urls import path

from portal.phone import session, views

urlpatterns = [
    path("phone/", views.home, name="phone"),
    path("phone/open/", session.open_link, name="phone-open"),
    path("phone/language/", session.choose_language, name="phone-language"),
    path("phone/modules/", views.modules, name="phone-modules"),
    path("phone/night/", views.night, name="phone-night"),
    path("phone/diary/", views.diary, name="phone-diary"),
]
