//! The features of a model: its blocks one after another, each feature over its length scale.

use super::block::{Block, Local, Values};
use crate::error::Result;
use crate::geometry::system::System;
use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub struct FeatureMap {
    /// Each with the place of its features.
    blocks: Vec<(Arc<dyn Block>, Range<usize>)>,
    /// The free coordinates.
    pub free: Vec<usize>,
    /// Of each feature. Classes are numbered through the blocks in turn.
    pub classes: Vec<usize>,
    pub class_count: usize,
    /// Each feature's weight over its length scale.
    scales: Vec<f64>,
}

/// One geometry as the kernel sees it.
#[derive(Clone, Debug, Default)]
pub struct Point {
    pub q: Vec<f64>,
    pub u: Vec<f64>,
    /// du/dq
    pub slope: Vec<f64>,
    /// One per block.
    pub locals: Vec<Local>,
}

impl FeatureMap {
    /// All length scales start at one.
    pub fn new(system: &System, blocks: Vec<Arc<dyn Block>>) -> Self {
        let mut map = Self {
            blocks: Vec::new(),
            free: system.free.clone(),
            classes: Vec::new(),
            class_count: 0,
            scales: Vec::new(),
        };
        for block in blocks {
            let start = map.len();
            // A block without classes has no weight, so any class will do for it.
            let class = |f: usize| if block.class_count() == 0 { 0 } else { map.class_count + block.class(f) };
            map.classes.extend((0..block.len()).map(class));
            map.class_count += block.class_count();
            map.blocks.push((block, start..map.classes.len()));
        }
        map.set_length_scales(&[1.0]);
        map
    }

    /// Takes one length scale, or one per class.
    pub fn set_length_scales(&mut self, lengths: &[f64]) {
        debug_assert!(lengths.len() == 1 || lengths.len() == self.class_count);
        let weights = self.blocks.iter().flat_map(|(block, _)| (0..block.len()).map(|f| block.weight(f)));
        self.scales =
            weights.zip(&self.classes).map(|(weight, class)| weight / lengths[class % lengths.len()]).collect();
    }

    /// Of one Cartesian feature.
    pub fn length_scale(&self, feature: usize) -> f64 {
        1.0 / self.scales[feature]
    }

    /// Multiplies the length scale of one class, or of all.
    pub fn stretch_length_scales(&mut self, class: Option<usize>, factor: f64) {
        for (scale, &own) in self.scales.iter_mut().zip(&self.classes) {
            if class.is_none_or(|class| class == own) {
                *scale /= factor;
            }
        }
    }

    pub fn len(&self) -> usize {
        self.classes.len()
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// Whether no feature can see a translation or a rotation.
    pub fn is_invariant(&self) -> bool {
        self.blocks.iter().all(|(block, _)| block.is_invariant())
    }

    /// Each block with the place of its features and its part of `point`.
    pub fn parts<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = (&'a dyn Block, Range<usize>, &'a Local)> {
        self.blocks.iter().zip(&point.locals).map(|((block, place), local)| (&**block, place.clone(), local))
    }

    pub fn point(&self, x: &[f64]) -> Result<Point> {
        let mut point = Point::default();
        self.fill(x, &mut point)?;
        Ok(point)
    }

    /// Reuses the buffers of `point`.
    pub fn fill(&self, x: &[f64], point: &mut Point) -> Result<()> {
        let Point { q, u, slope, locals } = point;
        [&mut *q, &mut *u, &mut *slope].into_iter().for_each(|buffer| buffer.resize(self.len(), 0.0));
        locals.resize_with(self.blocks.len(), Local::default);
        for ((block, place), local) in self.blocks.iter().zip(locals) {
            let values =
                Values { q: &mut q[place.clone()], u: &mut u[place.clone()], slope: &mut slope[place.clone()] };
            // The buffers may have served a model whose cell changes.
            local.stretch = None;
            local.by_strain.clear();
            block.fill(x, &self.scales[place.clone()], values, local)?;
        }
        Ok(())
    }

    /// u″/u′ of each feature.
    pub fn bends<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = f64> {
        self.parts(point).flat_map(|(block, place, _)| point.q[place].iter().map(|&q| block.bend(q)))
    }

    /// Visits each non-zero of B as (feature, free coordinate, value).
    pub fn each_entry(&self, point: &Point, mut visit: impl FnMut(usize, usize, f64)) {
        for (block, place, local) in self.parts(point) {
            block.each_entry(local, &mut |f, slot, value| visit(place.start + f, slot, value));
        }
    }

    /// `out += Bᵀ w`: from derivatives by base coordinates to derivatives by free coordinates.
    pub fn pull_back(&self, point: &Point, w: &[f64], out: &mut [f64]) {
        self.parts(point).for_each(|(block, place, local)| block.pull_back(local, &w[place], out));
    }

    /// `Bᵀ diag(du/dq) w`: the gradient of `w·u`.
    pub fn gradient_of(&self, point: &Point, w: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let by_base: Vec<f64> = w.into_iter().zip(&point.slope).map(|(w, slope)| w * slope).collect();
        let mut gradient = vec![0.0; self.dimension()];
        self.pull_back(point, &by_base, &mut gradient);
        gradient
    }

    /// `B v`: the change of each base coordinate along `v`.
    pub fn push_forward(&self, point: &Point, v: &[f64]) -> Vec<f64> {
        let mut changes = vec![0.0; self.len()];
        self.parts(point).for_each(|(block, place, local)| block.push_forward(local, v, &mut changes[place]));
        changes
    }

    /// `out += B_aᵀ diag(w) B_b`
    pub fn add_sandwich(&self, a: &Point, w: &[f64], b: &Point, mut out: MatMut<f64>) {
        for ((block, place, left), right) in self.parts(a).zip(&b.locals) {
            block.add_sandwich(left, &w[place], right, out.rb_mut());
        }
    }

    /// The diagonal of `B_a M B_bᵀ`.
    pub fn sandwich_diagonal(&self, a: &Point, matrix: MatRef<f64>, b: &Point) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.len()];
        for ((block, place, left), right) in self.parts(a).zip(&b.locals) {
            block.sandwich_diagonal(left, matrix, right, &mut diagonal[place]);
        }
        diagonal
    }
}
