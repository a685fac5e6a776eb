import test from 'ava';
import { archiveSuite } from './archive-suite.js';

archiveSuite(test, 'postgres');
