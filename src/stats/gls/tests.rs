use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

use super::{Design, Front, Own, Posterior, System};

#[test]
fn equals_the_textbook_formula_with_a_full_covariance_matrix() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut draw = || random.random_range(0.5..2.0);
    let (shared, sizes): ([&[usize]; 5], _) =
        ([&[0, 1], &[0, 1], &[0, 2], &[3, 2, 0], &[3]], [1.0, 0.5, 2.0, 1.5]);
    let front = Front::narrowest(5, |block| block, 4, |block| shared[block]);
    let (mut system, columns) = (System::new(&front), DMatrix::from_fn(20, 4, |_, _| draw()));
    let mut design = Design { width: 4, values: columns.transpose().as_slice().to_vec() };
    let mut causes = DMatrix::zeros(20, 4 + 5 * 5 + 20);
    for (block, errors) in shared.into_iter().enumerate() {
        let own: Vec<Own> = (0..4).map(|_| std::array::from_fn(|_| draw())).collect();
        let scales: Vec<f64> = (0..4).map(|_| draw()).collect();
        let mut effects: Vec<f64> = (0..4 * errors.len()).map(|_| draw()).collect();
        for (k, row) in own.iter().enumerate() {
            let i = 4 * block + k;
            for (j, &error) in errors.iter().enumerate() {
                causes[(i, error)] = sizes[error] * effects[k * errors.len() + j];
            }
            (0..4).for_each(|j| causes[(i, 4 + 5 * block + j)] = row[j]);
            causes[(i, 8 + 5 * block)] = 1e4;
            causes[(i, 29 + i)] = 1.0 / scales[k];
        }
        system.push((&scales, &own), true, errors, &mut effects);
        system.whiten(block, &mut design.values[16 * block..][..16], &mut [0.0; 4]);
    }
    let weight = (&causes * causes.transpose()).try_inverse().unwrap();
    let weighted = &weight * &columns;
    let (gram, amounts) = (columns.transpose() * &weighted, causes.transpose() * &weighted);
    system.weigh(&sizes, &[1.0; 5]);
    let sums = system.reduce(&design);
    let (normal, errors) = (sums.quadratic(), system.errors_in(&sums, &[0.0, 0.0, 0.0, 1.0]));
    assert_eq!(front.width, 3);
    assert!((&normal.information - gram.view((0, 0), (3, 3))).amax() < 1e-5);
    assert!((normal.chi2 - gram[(3, 3)]).abs() < 1e-5);
    assert!((0..4).all(|error| (errors[error] - amounts[(error, 3)]).abs() < 1e-5));

    let (inverse, fitted) = (normal.covariance(|_| true), weighted.columns(0, 3));
    let projector = &weight - fitted * &inverse * fitted.transpose();
    let step = &inverse * &normal.gradient;
    let left = [-step[0], -step[1], -step[2], 1.0];
    let posterior = Posterior::new((&system, &design, &sums), inverse, &left);
    let explained = causes.transpose() * &projector * &causes;
    assert!((0..4).all(|k| (posterior.explained[k] - explained[(k, k)]).abs() < 1e-5));
    // This column is a blunder in the second row of both blocks of the first segment.
    let blunder = DMatrix::from_fn(20, 1, |row, _| f64::from(row == 1 || row == 5));
    let probe = posterior.probe(0, &[0, 1], |_, row| f64::from(row == 1), 0.0).unwrap();
    let seen = blunder.transpose() * &projector;
    let amount = (&seen * columns.column(3))[0] / (&seen * &blunder)[0];
    assert!((probe.amount - amount).abs() < 1e-5, "{probe:?} {amount}");

    // Without the errors that blocks share, the determinant is smaller by just their part.
    let unshared = causes.columns(4, 45) * causes.columns(4, 45).transpose();
    let part = -weight.determinant().ln() - unshared.determinant().ln();
    assert!((system.log_determinant() - part).abs() < 1e-4);
}
