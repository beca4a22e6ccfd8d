from django.urls import path

from portal.todo import views

urlpatterns = [
    path("todo/", views.todo_list, name="todo"),
    path("todo/count/", views.todo_count, name="todo-count"),
    path("todo/done/", views.mark_done, name="todo-done"),
]
