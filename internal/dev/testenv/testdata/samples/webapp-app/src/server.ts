import { Button } from '@mui/material';
import { format } from 'date-fns';
import express from 'express';
import { capitalize } from 'lodash';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { firstValueFrom, map, of } from 'rxjs';

export const app = express().get('/', async (_request, response) => {
  const label = await firstValueFrom(of(new Date()).pipe(map((day) => capitalize(format(day, 'EEEE')))));
  response.send(renderToString(createElement(Button, { variant: 'contained' }, label)));
});
