import AlarmIcon from '@mui/icons-material/Alarm';
import { Button } from '@mui/material';
import { format } from 'date-fns';
import capitalize from 'lodash/capitalize';
import { createRoot } from 'react-dom/client';
import { interval } from 'rxjs';

const root = createRoot(document.body);
interval(1000).subscribe(() => {
  root.render(<Button startIcon={<AlarmIcon />}>{capitalize(format(new Date(), 'pp'))} on the clock</Button>);
});
