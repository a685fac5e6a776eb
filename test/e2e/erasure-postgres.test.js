import test from 'ava';
import { erasureSuite } from './erasure-suite.js';

erasureSuite(test, 'postgres');
