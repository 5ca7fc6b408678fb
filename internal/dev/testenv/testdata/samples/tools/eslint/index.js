import 'debug';
import 'debug/src/absent.js';
