import { Component } from '@angular/core';
import { bootstrapApplication } from '@angular/platform-browser';

@Component({ selector: 'app-root', template: '<h1>hello from the sample</h1>' })
class App {}

bootstrapApplication(App);
